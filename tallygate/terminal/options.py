"""Options that several commands have, declared once as the fields of a dataclass."""

import functools
import inspect
import re
from collections.abc import Callable
from dataclasses import is_dataclass
from datetime import UTC, datetime, timedelta
from typing import Annotated, Any

import typer

JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, for scripts.")]
YesOption = Annotated[bool, typer.Option("--yes", "-y", help="Do not ask first.")]

_AGO = re.compile(r"(\d{1,6}) ?(s|secs?|seconds?|m|mins?|minutes?|h|hours?|d|days?|w|weeks?)(?: ago)?")
_OVERLAP = re.compile(r"(\d{1,9}) ?(?:(s)(?:ec)?|(m)(?:in)?|(h)(?:ours?)?|(d)(?:ays?)?)?")
_UNITS = {"s": "seconds", "m": "minutes", "h": "hours", "d": "days", "w": "weeks"}


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Shows Typer the fields of each dataclass parameter, and hands the command the dataclass."""
    groups: dict[str, Any] = {}
    parameters: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        if is_dataclass(parameter.annotation):
            groups[name] = parameter.annotation
            parameters += inspect.signature(groups[name]).parameters.values()
        else:
            parameters.append(parameter)

    @functools.wraps(command)
    def run(**given: Any) -> None:
        for name, group in groups.items():
            given[name] = group(**{field: given.pop(field) for field in inspect.signature(group).parameters})
        command(**given)

    flat = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in parameters]
    vars(run)["__signature__"] = inspect.Signature(flat)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run


def not_blank(text: str | None) -> str | None:
    """To the API an empty filter is no filter, and it usually comes from a shell variable that is not set."""
    if text is not None and not text.strip():
        raise typer.BadParameter("it is empty")
    return text and text.strip()


def text_option(*names: str, help: str, metavar: str = "TEXT", panel: str | None = None) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel=panel, callback=not_blank)


Which = Annotated[
    str | None, text_option("--organization", "--org", metavar="ID", help="For the operator: which.")
]
Whose = Annotated[
    str | None, text_option("--organization", "--org", metavar="ID", help="For the operator: whose.")
]
OnceOption = Annotated[
    str | None, text_option("--idempotency-key", help="A repeat with the same one changes nothing.")
]


def overlap_seconds(text: str) -> int:
    if not (span := _OVERLAP.fullmatch(text.lower())):
        raise typer.BadParameter("write it as 0, 90s, 15m, 2h or 7d", param_hint="--overlap")
    unit = _UNITS[next(filter(None, span.groups()[1:]), "s")]
    return int(span[1]) * (timedelta(**{unit: 1}) // timedelta(seconds=1))


def moment(text: str | None) -> str | None:
    """`2h` is two hours ago. The gateway reads every other form."""
    if not (ago := _AGO.fullmatch((text or "").lower())):
        return text
    now = datetime.now(UTC)
    span = min(timedelta(**{_UNITS[ago[2][0]]: int(ago[1])}), timedelta(seconds=now.timestamp()))
    return (now - span).isoformat(timespec="seconds")
