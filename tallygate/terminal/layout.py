"""Tables and lists of fields that fit the terminal.

A table's widths are settled before its rows are known, so that rows can be printed as they arrive.
"""

import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from rich.cells import cell_len, set_cell_size

from tallygate.terminal.output import note, say, visible

_GAP = "  "
_UNLIMITED = 100_000


def screen_width() -> int:
    """Nothing is cut or left out for a pipe or a file."""
    return shutil.get_terminal_size().columns if sys.stdout.isatty() else _UNLIMITED


@dataclass(frozen=True)
class Column:
    title: str
    width: int = 0
    right: bool = False
    least: int | None = None  # With this, its text may be cut, and the column narrowed to so many cells.
    optional: bool = False  # Left out where there is no room, from the right.


class Table:
    def __init__(self, columns: Sequence[Column], rows: Sequence[Sequence[str]] = ()) -> None:
        """Wide enough for `rows`, as far as the screen allows."""
        self._room = screen_width()
        self._columns: dict[int, Column] = {}
        for place, column in enumerate(columns):
            width = max(column.width, len(column.title), *(cell_len(visible(row[place])) for row in rows))
            # One long value must not push out the whole column.
            capped = column.optional and column.least
            self._columns[place] = replace(column, width=min(width, capped) if capped else width)
        for place in reversed([place for place, column in self._columns.items() if column.optional]):
            if self._excess() > 0:
                del self._columns[place]
        for place, column in self._columns.items():
            if column.least and (excess := self._excess()) > 0:
                narrowest = min(column.least, column.width)
                self._columns[place] = replace(column, width=max(column.width - excess, narrowest))

    def say_titles(self) -> None:
        say(self._line({place: column.title for place, column in self._columns.items()}), bold=True)

    def say_row(self, row: Sequence[str], bold: bool = False, colour: str | None = None) -> None:
        say(self._line(dict(enumerate(row))), bold=bold, colour=colour)

    def _excess(self) -> int:
        widths = [column.width for column in self._columns.values()]
        return sum(widths) + len(_GAP) * (len(widths) - 1) - self._room

    def _line(self, row: dict[int, str]) -> str:
        cells = []
        for place, column in self._columns.items():
            text = visible(row[place])
            if column.least and self._room < _UNLIMITED and cell_len(text) > column.width:
                text = set_cell_size(text, column.width - 1) + "…"
            padding = " " * (column.width - cell_len(text))
            cells.append(padding + text if column.right else text + padding)
        return _GAP.join(cells).rstrip()


def say_rows(columns: Sequence[Column], rows: Sequence[Sequence[str]]) -> None:
    """A whole table, whose rows are all known."""
    table = Table(columns, rows)
    table.say_titles()
    for row in rows:
        table.say_row(row)


def say_fields(fields: Iterable[tuple[str, object]]) -> None:
    """A label and its value on each line. A field without a value is left out."""
    given = [(label, visible(value)) for label, value in fields if value not in (None, "")]
    indent = max(len(label) for label, _ in given) + len(_GAP)
    for label, value in given:
        say(*wrapped(value, label.ljust(indent), " " * indent))


def say_prose(text: str, colour: str | None = None) -> None:
    say(*wrapped(text), colour=colour)


def note_prose(text: str, colour: str | None = None) -> None:
    width = shutil.get_terminal_size().columns if sys.stderr.isatty() else _UNLIMITED
    note(*wrapped(text, width=width), colour=colour)


def note_error(message: str) -> None:
    for line in f"Error: {message}".split("\n"):
        note_prose(line)


def wrapped(text: str, first: str = "", later: str = "", width: int | None = None) -> list[str]:
    """Never inside a word, so that an id or a path can be copied whole."""
    text, width = visible(text), width or screen_width()
    if width == _UNLIMITED or len(first + text) <= width:
        return [first + text]
    options = textwrap.TextWrapper(width, first, later, break_long_words=False, break_on_hyphens=False)
    return options.wrap(text) or [first]
