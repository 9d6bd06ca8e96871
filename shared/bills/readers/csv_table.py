"""Finds the header and the rows of a CSV file, however it was saved."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice
from typing import TypeVar

from shared.values.errors import BadRequest

T = TypeVar("T")

_HEADER_WITHIN = 30
_NOTHING = frozenset({"--", "NULL", "null", "None", "N/A", "n/a", "NA", "\\N"})


def plain_name(heading: str) -> str:
    """The same for `lineItem/UsageStartDate` and `line_item_usage_start_date`."""
    return re.sub(r"[^a-z0-9]", "", unicodedata.normalize("NFKC", heading).lower())


@dataclass(frozen=True)
class CsvTable:
    text: str
    delimiter: str
    headings: list[str]
    header_line: int

    @classmethod
    def find(cls, text: str, recognise: Callable[[list[str]], T | None]) -> "tuple[CsvTable, T] | None":
        """With what `recognise` made of its header. Passes over a title, notes and empty rows."""
        for delimiter in ",;\t|":
            try:
                for line, cells in islice(_rows(text[:200_000], delimiter), _HEADER_WITHIN):
                    if len(cells) > 1 and (known := recognise([plain_name(cell) for cell in cells])):
                        return cls(text, delimiter, [_clean(cell) for cell in cells], line), known
            except BadRequest:
                continue
        return None

    def column(self, *names: str) -> int | None:
        """Of the first name that the header has."""
        plain = [plain_name(heading) for heading in self.headings]
        name = next((name for name in names if name in plain), None)
        if name and plain.count(name) > 1:
            raise BadRequest(f"The header has the column {self.headings[plain.index(name)]!r} twice.")
        return plain.index(name) if name else None

    def rows(self, columns: list[int | None]) -> list[tuple[int, list[str]]]:
        """Each row's line, and its cells in those columns. A header that is repeated is left out."""
        width = len(self.headings)
        found: list[tuple[int, list[str]]] = []
        needed = max(column for column in columns if column is not None) + 1
        for line, cells in _rows(self.text, self.delimiter):
            if line <= self.header_line or [_clean(cell) for cell in cells[:3]] == self.headings[:3]:
                continue
            if any(cell.strip() for cell in cells[width:]):
                raise BadRequest(
                    f"Line {line} has more cells than the header. Quote any {self.delimiter!r} in a value."
                )
            cells += [""] * (needed - len(cells))
            found.append((line, ["" if column is None else _clean(cells[column]) for column in columns]))
        return found


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True)
    last = 0
    try:
        for cells in reader:
            # Or a quote that is never closed would swallow the rows after it.
            if reader.line_num > last + 1 and any(
                cell.partition("\n")[2].count(delimiter) >= max(len(cells) - 1, 2) for cell in cells
            ):
                raise BadRequest(f"A quote on line {last + 1} is not closed.")
            last = reader.line_num
            if any(cell.strip() for cell in cells) and not cells[0].startswith("# "):
                yield last, cells
    except csv.Error:
        raise BadRequest(f"Line {last + 1} is not CSV: a quote may not be closed.") from None


def _clean(cell: str) -> str:
    cell = (
        cell.strip()
        if cell.isascii()
        else re.sub("[\u200b-\u200f]", "", unicodedata.normalize("NFKC", cell)).strip()
    )
    if cell.startswith('="') and cell.endswith('"'):
        return cell[2:-1]
    return "" if cell in _NOTHING else cell
