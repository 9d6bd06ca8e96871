"""Budgets, in a table or one at a time."""

from typing import Any

from tallygate.terminal.layout import Column, say_fields, say_rows
from tallygate.views import figures

Budget = dict[str, Any]


def say_budgets(budgets: list[Budget]) -> None:
    columns = [
        Column("ID"),
        Column("FOR", least=12),
        Column("SPENT", right=True),
        Column("LIMIT", right=True),
        Column("PERIOD"),
        Column("FORECAST", right=True, optional=True),
        *(Column(title, optional=True) for title in ("KIND", "NAME")),
    ]
    rows = [_row(budget) for budget in budgets]
    say_rows(columns, rows)


def say_budget(budget: Budget) -> None:
    period = "in all" if budget["period"] == "lifetime" else f"a {budget['period']}"
    kind = "hard" if budget["enforcement"] == "hard" else "alerts only"
    forecast, users, since = budget["forecast"], budget["endUsers"], budget["countedFrom"]
    ends = {name: figures.rounded_dollars(amount, 2) for name, amount in (forecast or {}).items()}
    say_fields(
        [
            ("Id", budget["id"]),
            ("Name", budget["name"]),
            ("For", whom(budget)),
            ("Limit", f"{figures.dollars(budget['limit'])} {period}, {kind}"),
            ("Spent", figures.dollars(budget["spent"]) + (", by the one who spent most" if users else "")),
            ("Reserved", figures.dollars(budget["held"]) if budget["held"] != "0" else None),
            ("Left", figures.dollars(budget["remaining"])),
            ("End users", users and _end_users(users)),
            ("Forecast", forecast and f"{ends['expected']} ({ends['low']} to {ends['high']})"),
            ("Resets", figures.utc(budget["resetsAt"])),
            ("Note", since and f"Spend on or before {since} may be missing."),
        ]
    )


def whom(budget: Budget) -> str:
    if budget["scope"] == "endUser":
        return "each end user" if budget["endUser"] else "one end user"
    return str(budget["projectId"] or budget["tag"] or budget["memberId"] or "the organisation")


def _end_users(users: dict[str, Any]) -> str:
    return f"{'' if users['complete'] else 'over '}{users['count']:,}; {users['nearLimit']:,} at 80% or more"


def _row(budget: Budget) -> list[str]:
    spent, limit = figures.rounded_dollars(budget["spent"], 2), figures.dollars(budget["limit"])
    forecast = figures.rounded_dollars(budget["forecast"]["expected"], 2) if budget["forecast"] else "-"
    shown = [budget["id"], whom(budget), spent, limit, budget["period"], forecast]
    return [*shown, budget["enforcement"], budget["name"] or "-"]
