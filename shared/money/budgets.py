"""What money is counted against: one period of a key's limit or of a rule, or an organisation's credits."""

from calendar import monthrange
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, time, timedelta, tzinfo
from decimal import Decimal
from typing import NamedTuple

from shared.accounts.models import ApiKey, Organization
from shared.records.record import Record
from shared.values.money import ZERO

LIFETIME = "lifetime"
# Stands for the end user of requests that name none.
NOBODY = "0"
# The ids of rules start so, unless they are for one person.
SHARED_SHELF = "bud_0"
# A rule under `*` that is made for a busy tenant has this at the end of its id, and more partitions.
FOR_MANY = "00"
_USUAL_ID_LENGTH = 17
# How long the counters of a period outlive it: longer than a record can be on its way.
_AFTERLIFE = timedelta(days=45)


@dataclass(frozen=True)
class Budget:
    organization_id: str
    # A key's id, a rule's id, or under a rule for each end user `id#hash`. None: the organisation's credits.
    holder: str | None
    window: str = LIFETIME  # or a month (2026-06), a week (2026-W23), or a day (2026-06-01)
    # The rest is as whoever named this budget last saw it.
    limit: Decimal = field(default=ZERO, compare=False)
    terms: int = field(default=0, compare=False)  # the rule's revision
    label: str = field(default="", compare=False)  # the rule's
    hard: bool = field(default=True, compare=False)

    @property
    def owner(self) -> str:
        return self.holder or self.organization_id

    @property
    def rule_id(self) -> str | None:
        return self.owner.partition("#")[0] if self.owner.startswith("bud_") else None

    @property
    def key_id(self) -> str | None:
        return None if self.rule_id else self.holder

    @property
    def person(self) -> str | None:
        """Whose allowance it is, under a rule for each end user."""
        return self.owner.partition("#")[2] or None

    @property
    def is_personal(self) -> bool:
        own = self.rule_id is not None and not self.rule_id.startswith(SHARED_SHELF)
        return own or self.person not in (None, NOBODY)

    @property
    def period(self) -> str:
        if self.window == LIFETIME:
            return LIFETIME
        return "week" if "W" in self.window else "month" if len(self.window) == 7 else "day"

    @property
    def days(self) -> tuple[str, str]:
        """The first and the last."""
        if self.period == LIFETIME:
            return "1970-01-01", "3999-12-31"
        first = date.fromisoformat(self.window + {"month": "-01", "week": "-1", "day": ""}[self.period])
        length = {"month": monthrange(first.year, first.month)[1], "week": 7, "day": 1}[self.period]
        return first.isoformat(), (first + timedelta(days=length - 1)).isoformat()

    def ends_at(self, zone: tzinfo = UTC) -> datetime | None:
        if self.period == LIFETIME:
            return None
        return datetime.combine(date.fromisoformat(self.days[1]) + timedelta(days=1), time.min, zone)

    @property
    def ttl(self) -> int | None:
        end = self.ends_at()
        return int((end + _AFTERLIFE).timestamp()) if end else None

    def charge_for(self, record: Record) -> Decimal:
        return spend_of(record) if self.holder else record.cost_credits


class Reservation(NamedTuple):
    """Money set aside for one request. It is filed in its stripe under the record's id."""

    budget: Budget
    stripe: int
    amount: Decimal


def is_for_many(rule_id: str) -> bool:
    return rule_id[_USUAL_ID_LENGTH:] == FOR_MANY


def credits_of(organization_id: str) -> Budget:
    return Budget(organization_id, None)


def budget_of(key: ApiKey, day: str) -> Budget:
    """The period of the key that contains `day`, whether or not the key has a limit."""
    return Budget(
        key.organization_id, key.id, window_of(key.usage_limit_period, day), key.usage_limit or ZERO
    )


def window_of(period: str, day: str) -> str:
    if period == "week":
        year, week, _ = date.fromisoformat(day).isocalendar()
        return f"{year}-W{week:02}"
    return {"day": day, "month": day[:7]}.get(period, LIFETIME)


def day_of(organization: Organization, moment: datetime) -> str:
    return moment.astimezone(organization.zone).date().isoformat()


def spend_of(record: Record) -> Decimal:
    """What a request counts against a limit, whoever's provider key paid for it."""
    return (record.cost or ZERO) + record.data_storage_cost


def debit_for(record: Record) -> Decimal:
    """What a request takes from a prepaid balance."""
    return spend_of(record) if record.used_mode == "credits" else record.data_storage_cost
