"""Gateway keys, in a table or one at a time."""

from datetime import UTC, datetime
from typing import Any

from tallygate.terminal.layout import Column, say_fields, say_rows
from tallygate.views import figures

Key = dict[str, Any]

_PERIODS = {"day": "/day", "month": "/mo", "lifetime": ""}


def say_keys(keys: list[Key]) -> None:
    columns = [
        Column("ID"),
        Column("NAME", least=12),
        Column("ROLE"),
        Column("STATUS"),
        Column("SPENT", right=True),
        Column("LIMIT", right=True),
        *(Column(title, optional=True) for title in ("TOKEN", "EXPIRES", "PROJECT")),
    ]
    rows = [_row(key) for key in keys]
    say_rows(columns, rows)


def say_key(key: Key) -> None:
    period = "in all" if key["usageLimitPeriod"] == "lifetime" else f"a {key['usageLimitPeriod']}"
    limit = "none" if key["usageLimit"] is None else f"{figures.dollars(key['usageLimit'])} {period}"
    rate = key["requestsPerMinute"]
    say_fields(
        [
            ("Id", key["id"]),
            ("Name", key["description"]),
            ("Role", _role(key)),
            ("Status", _status(key)),
            ("Project", key["projectId"]),
            ("Reaches", ", ".join(key.get("projectIds") or ())),
            ("Member", key.get("memberId")),
            ("Limit", limit),
            ("Spent", figures.dollars(key["usage"])),
            ("Resets", key["usageLimit"] and figures.utc(key["resetsAt"])),
            ("Output", "limits are never lowered" if key["exactOutputLimit"] else None),
            ("Rate", rate and f"{figures.counted(rate, 'request')} a minute"),
            ("Tokens", key.get("tokensPerMinute") and f"{key['tokensPerMinute']:,} a minute"),
            ("Tags", ", ".join(f"{name}={value}" for name, value in (key.get("tags") or {}).items())),
            ("End user", key.get("endUser")),
            ("Models", ", ".join(key["allowedModels"] or ["all"])),
            ("Expires", figures.utc(key["expiresAt"]) or "never"),
            ("Token", key.get("token", key["maskedToken"])),
        ]
    )


def _row(key: Key) -> list[str]:
    limit = "-"
    if key["usageLimit"] is not None:
        limit = figures.dollars(key["usageLimit"]).removesuffix(".00") + _PERIODS[key["usageLimitPeriod"]]
    spent, expires = figures.rounded_dollars(key["usage"], 2), (key["expiresAt"] or "never")[:10]
    shown = [key["id"], key["description"], _role(key), _status(key), spent, limit]
    return [*shown, key["maskedToken"], expires, key["projectId"]]


def _role(key: Key) -> str:
    return "operator" if key["isOperator"] else str(key["role"])


def _status(key: Key) -> str:
    lapsed = key["expiresAt"] and datetime.fromisoformat(key["expiresAt"]) < datetime.now(UTC)
    return "revoked" if key["status"] == "deleted" else "expired" if lapsed else str(key["status"])
