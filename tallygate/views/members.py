"""Members, in a table or one at a time."""

from decimal import Decimal
from typing import Any

from tallygate.terminal.layout import Column, say_fields, say_rows
from tallygate.views import figures

Member = dict[str, Any]


def say_members(members: list[Member]) -> None:
    columns = [Column("ID"), Column("NAME", least=10), Column("E-MAIL", least=12), Column("ROLE")]
    columns += [Column("STATUS"), Column("SPENT", right=True), Column("LIMIT", optional=True)]
    rows = [
        [
            *(each[name] or "-" for name in ("id", "name", "email", "role", "status")),
            figures.rounded_dollars(each["usage"], 2) if each["usage"] else "-",
            limit_of(each) if each["usageLimit"] else "-",
        ]
        for each in members
    ]
    say_rows(columns, rows)


def say_member(member: Member) -> None:
    has_keys = member["role"] in ("developer", "owner")
    say_fields(
        [
            ("Id", member["id"]),
            ("Name", member["name"]),
            ("E-mail", member["email"]),
            ("Role", member["role"] + ("" if member["followsRules"] else " (set by an owner)")),
            ("Projects", ", ".join(member["projectIds"] or ["all"])),
            ("Status", member["status"]),
            ("Limit", limit_of(member) if has_keys else None),
            ("Spent", member["usage"] and figures.dollars(member["usage"])),
        ]
    )


def limit_of(member: Member) -> str:
    if member["usageLimit"] is None:
        return "none"
    if not Decimal(member["usageLimit"]):
        return "$0, until an owner raises it"
    period = "in all" if member["usageLimitPeriod"] == "lifetime" else f"a {member['usageLimitPeriod']}"
    return f"{figures.dollars(member['usageLimit'])} {period}"
