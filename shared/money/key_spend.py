"""What each rule has counted, and what each key has spent, so that a limit set later starts from that.

| Item | pk | sk |
|---|---|---|
| tally | `spend#owner#stripe` | `lifetime`, or a month, which also has a pair of attributes for each day |
| a rule's tally, and its opening | `spend#owner#stripe`, `spend#owner#opening` | window |
| the same under `*` | beside the allowance's stripes | `spend#window#hash#stripe` |

Beside the spend stands the part of it that had a reservation in that same window, and so reaches the budget
by settlement. The budget takes the rest from here. Credits are tallied only for unreserved debits,
and for what repricing changes.
"""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from contextlib import suppress
from decimal import Decimal
from typing import NamedTuple

from pynamodb.expressions.operand import Path
from pynamodb.expressions.update import Action

from shared.aws.items import Item
from shared.aws.services import Services
from shared.aws.table import ConditionFailed, Key, Write
from shared.money.budget_stripes import allowance_key
from shared.money.budgets import LIFETIME, Budget, credits_of
from shared.money.reservation_notes import Note
from shared.money.scoped import rules
from shared.money.striped_sums import STRIPES, Sums, adding_up, total
from shared.records import widths
from shared.records.record import Record
from shared.values.money import plain

_OPENING = "opening"
# One person's records seldom meet in two loggers, and each stripe is a read whenever the budget is refreshed.
_PERSONAL_STRIPES = 4


class Spend(NamedTuple):
    tallied: Decimal
    held: Decimal  # the part of that which had a reservation
    opening: Decimal  # spent by requests that had not heard of the rule

    @property
    def total(self) -> Decimal:
        return self.tallied + self.opening

    @property
    def unheld(self) -> Decimal:
        return self.total - self.held


def adding(services: Services, records: Iterable[Record], stripe: int) -> list[Write]:
    sums: dict[Budget, Sums] = defaultdict(Sums)
    for record in records:
        note, windows = Note.on(record), (LIFETIME, record.day[:7], record.day)
        budgets = [Budget(record.organization_id, record.api_key_id, window) for window in windows]
        if (credits := credits_of(record.organization_id)) not in note.reservations:
            budgets.append(credits)
        for budget in (*budgets, *note.counted):
            if charge := budget.charge_for(record):
                spent, held = _names(budget)
                sums[budget].add({spent: charge, held: charge if budget in note.reservations else 0})
    return _writing(services, sums, stripe)


def correcting(
    services: Services, changes: Sequence[tuple[Record, Record]], today: str, stripe: int
) -> list[Write]:
    """Moves the periods that are still open. No reservation covers a difference, so refresh their budgets."""
    sums: dict[Budget, Sums] = defaultdict(Sums)
    scoped = rules.moved_by(services, [old for old, _ in changes], today)
    for old, new in changes:
        windows = [LIFETIME, *(w for w in (old.day[:7], old.day) if w >= today[: len(w)])]
        budgets = [Budget(old.organization_id, old.api_key_id, window) for window in windows]
        for budget in (*budgets, credits_of(old.organization_id), *scoped.get(old.id, ())):
            if difference := budget.charge_for(new) - budget.charge_for(old):
                sums[budget].add({_names(budget)[0]: difference})
    return _writing(services, sums, stripe)


def recorded(services: Services, budget: Budget) -> Spend:
    width = 1 if budget.is_personal else widths.for_reading(services, budget.organization_id)
    stripes = range(_PERSONAL_STRIPES if budget.is_personal else STRIPES * width)
    parts: list[int | str] = [*stripes, *([_OPENING] if budget.rule_id else [])]
    tallies = services.balances.get_raw(_key(budget, part) for part in parts).values()
    return Spend(*(total(tallies, name) for name in (*_names(budget), _OPENING)))


def raise_opening(services: Services, budget: Budget, amount: Decimal) -> None:
    opening, number = Path([_OPENING]), {"N": plain(amount)}
    actions, lower = [opening.set(number), *_expiring(budget)], opening.does_not_exist() | (opening < number)
    with suppress(ConditionFailed):
        services.balances.apply(services.balances.updating(*_key(budget, _OPENING), actions, lower))


def _writing(services: Services, sums: dict[Budget, Sums], stripe: int) -> list[Write]:
    actions: dict[Key, list[Action]] = defaultdict(list)
    for budget, amounts in sums.items():
        own = stripe % _PERSONAL_STRIPES if budget.is_personal else stripe
        actions[_key(budget, own)] += [*adding_up(amounts), *_expiring(budget)]
    return [services.balances.updating(*key, each) for key, each in actions.items()]


def _expiring(budget: Budget) -> list[Action]:
    return [Item.ttl.set(budget.ttl)] if budget.rule_id and budget.ttl else []


def _key(budget: Budget, part: int | str) -> Key:
    if budget.person:
        return allowance_key(budget, "spend", part)
    return f"spend#{budget.owner}#{part}", budget.window[:7] if _day(budget) else budget.window


def _names(budget: Budget) -> tuple[str, str]:
    return f"s{_day(budget)}", f"h{_day(budget)}"


def _day(budget: Budget) -> str:
    """Of the month, where the month's item has the budget's sums."""
    return budget.window[8:] if budget.key_id and budget.period == "day" else ""
