"""How far a repricing has come, and what it has found. It is the job's checkpoint, and gives its result."""

from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from typing import Any

from pydantic import BaseModel, Field

from functions.deletion.repricing.new_costs import Left
from shared.money.budgets import Budget
from shared.records.record import Record
from shared.values.money import ZERO, plain


class _Month(BaseModel):
    repriced: int = 0
    before: Decimal = ZERO
    after: Decimal = ZERO
    debited: Decimal = ZERO
    adjustment: bool = False  # it was over, so the difference is on a later statement


class Findings(BaseModel):
    began_at: datetime
    made: int  # requests, as the books counted them then
    present: int = 0  # those of them whose records were found
    cursor: str | None = None
    walked: bool = False
    audited: bool = False
    left: dict[str, int] = Field(default_factory=dict)
    months: dict[str, _Month] = Field(default_factory=dict)
    stale_keys: list[str] = Field(default_factory=list)  # their budgets, and the credits, await a refresh
    stale_budgets: list[tuple[str, str]] = Field(default_factory=list)  # so do these, by holder and window

    def note_left(self, reason: Left) -> None:
        self.left[reason.value] = self.left.get(reason.value, 0) + 1

    def note_change(self, old: Record, new: Record, today: str) -> None:
        month = self.months.setdefault(old.day[:7], _Month())
        month.repriced += 1
        month.before += old.cost or ZERO
        month.after += new.cost or ZERO
        month.debited += new.cost_credits - old.cost_credits
        month.adjustment |= old.day[:7] < today[:7]

    def note_stale(self, records: Iterable[Record], moved: Iterable[set[Budget]]) -> None:
        self.stale_keys = sorted({*self.stale_keys, *(record.api_key_id for record in records)})
        names = {(budget.owner, budget.window) for budgets in moved for budget in budgets}
        self.stale_budgets = sorted({*self.stale_budgets, *names})

    def as_state(self) -> dict[str, Any]:
        return self.model_dump(mode="json")

    @property
    def percent(self) -> int:
        return 100 * self.present // max(self.made, 1)

    def totals(self) -> dict[str, Any]:
        sums = _sums(list(self.months.values()))
        return {
            "examined": sums["repriced"] + sum(self.left.values()),
            **sums,
            **{reason.value: self.left.get(reason.value, 0) for reason in Left},
            "gone": max(self.made - self.present, 0),
        }

    def by_month(self) -> list[dict[str, Any]]:
        return [
            {"month": name, **_sums([month]), "adjustment": month.adjustment}
            for name, month in sorted(self.months.items())
        ]


def _sums(months: list[_Month]) -> dict[str, Any]:
    before, after, debited = (
        sum((getattr(month, name) for month in months), ZERO) for name in ("before", "after", "debited")
    )
    return {
        "repriced": sum(month.repriced for month in months),
        "costBefore": plain(before),
        "costAfter": plain(after),
        "difference": plain(after - before),
        "debited": plain(debited),
    }
