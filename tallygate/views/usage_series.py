"""What `tallygate usage` adds to its table: a series, the period before, and the forecast."""

from decimal import Decimal
from typing import Any

from tallygate.terminal.layout import Column, say_fields, say_rows
from tallygate.terminal.output import say
from tallygate.views import figures


def say_series(answer: dict[str, Any]) -> None:
    points = [(point, group["name"]) for group in answer["usage"] for point in group["series"]]
    order = {point["start"]: place for place, point in enumerate(answer["series"])}
    rows = [
        [point["start"], name, f"{point['requestCount']:,}", _rounded(point["exact"]["cost"])]
        for point, name in sorted(points, key=lambda pair: order[pair[0]["start"]])
    ]
    _say_table([Column(answer["interval"].upper()), Column("GROUP", least=24)], ["REQUESTS", "COST"], rows)


def say_changes(answer: dict[str, Any]) -> None:
    before = answer["previous"]
    total = {"name": "Total", **answer["totals"], "previous": before["totals"], "change": answer["change"]}
    rows = [
        [
            group["name"],
            *(_rounded(each["exact"]["cost"]) for each in (group["previous"], group)),
            _change(group),
        ]
        for group in [*answer["usage"], total]
    ]
    _say_table(
        [Column(f"AGAINST {before['from']} TO {before['to']}", least=24)], ["BEFORE", "NOW", "CHANGE"], rows
    )


def say_forecast(answer: dict[str, Any]) -> None:
    low, high, expected = (_rounded(str(answer[name]), 2) for name in ("low", "high", "forecast"))
    say_fields(
        [
            ("Month", f"{answer['month']} ({answer['timezone']})"),
            ("So far", figures.dollars(answer["exact"]["spent"])),
            ("Forecast", f"{expected}, likely {low} to {high}"),
            ("Last month", figures.dollars(answer["exact"]["previousMonth"])),
            ("Based on", figures.counted(answer["historyDays"], "day")),
        ]
    )


def _say_table(labels: list[Column], numbers: list[str], rows: list[list[str]]) -> None:
    say("")
    say_rows([*labels, *(Column(name, right=True) for name in numbers)], rows)


def _change(group: dict[str, Any]) -> str:
    percent = group["change"]["percent"]
    return f"{percent:+,.1f}%" if percent is not None else "new" if Decimal(group["change"]["cost"]) else "-"


def _rounded(amount: str, places: int = 4) -> str:
    return figures.rounded_dollars(amount, places)
