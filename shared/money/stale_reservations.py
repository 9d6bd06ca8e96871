"""Frees the reservations of requests that died without a record.

Freeing one too early lets its money be spent twice, so it waits until the function must have ended and the
record can be in neither the queue nor the dead-letter queue.

| Item | pk | sk |
|---|---|---|
| the last rule or key that an unfinished sweep reached | `sweep#org` | `cursor` |
"""

from collections.abc import Callable, Iterable, Iterator
from datetime import datetime, timedelta
from functools import cache, partial
from itertools import takewhile

from shared.accounts import store as accounts
from shared.accounts.models import Organization
from shared.aws.items import Item, Text
from shared.aws.services import Services
from shared.money import (
    background_jobs,
    budget_limits,
    budget_review,
    budget_stripes,
    settlement,
    undelivered,
)
from shared.money.budgets import Budget, Reservation, budget_of, credits_of, day_of
from shared.money.reservation_notes import Note
from shared.money.scoped import leftovers, rules
from shared.records import ids
from shared.records import store as records
from shared.records.record import Record
from shared.values.clock import LAMBDA_MAX_SECONDS, Deadline

# Lambda's longest run, and a minute for SQS's approximate counts to include the last message sent.
LONGEST_REQUEST = timedelta(seconds=LAMBDA_MAX_SECONDS + 60)

_SPARE_SECONDS = 5
_SURELY_SWEPT = timedelta(days=1)


class _Cursor(Item):
    after_key_id = Text()


def sweep(services: Services, organization: Organization, deadline: Deadline) -> int:
    """Gives how many it ended. It also finishes what a crash left half done to a budget.

    A reservation in a period that is over keeps nothing from anyone, and goes with the period's items.
    """
    now, table, cursor_key = services.clock.now(), services.balances, (f"sweep#{organization.id}", "cursor")
    look = cache(partial(undelivered.look, services, now))
    sweep_budget = partial(_sweep_budget, services, now, deadline, look)
    ended = sweep_budget(credits_of(organization.id)) if organization.prepaid else 0
    cursor = table.get(_Cursor, *cursor_key)
    reached = cursor.after_key_id if cursor else None
    for id_, budgets in _holders(services, organization, day_of(organization, now), reached):
        if deadline.remaining() < _SPARE_SECONDS:
            if reached:
                table.put(_Cursor(*cursor_key, after_key_id=reached))
            return ended
        ended += sum(map(sweep_budget, takewhile(lambda _: deadline.remaining() >= _SPARE_SECONDS, budgets)))
        reached = id_
    if cursor:
        table.delete(*cursor_key)
    leftovers.delete(services, organization, deadline)
    return ended


def settle_before_erasure(services: Services, going: Iterable[Record]) -> None:
    """Whoever stored one may have died before settling it, and the sweep could then not tell what it cost."""
    since = services.clock.now() - _SURELY_SWEPT
    if recent := [each for each in going if each.created_at > since and Note.on(each).reservations]:
        settlement.settle(services, recent)


def _holders(
    services: Services, organization: Organization, today: str, after: str | None
) -> Iterator[tuple[str, Iterable[Budget]]]:
    """In the order of their ids, in which rules come before keys."""
    for rule in rules.every(services, organization, after):
        budget = rule.budget(today)
        if organization.is_busy and not (budget.hard or rule.for_each):
            budget_limits.take_in(services, budget)  # The last logger may not have had the turn to.
        holding = budget_stripes.allowances(services, budget, holding=True)
        yield rule.id, (each for each, _ in holding) if rule.for_each else [budget]
    for key in accounts.list_keys(services, organization.id, after=after):
        limited = key.usage_limit is not None and key.status != "deleted"
        yield key.id, [budget_of(key, today)] if limited else []


def _sweep_budget(
    services: Services,
    now: datetime,
    deadline: Deadline,
    look: Callable[[], undelivered.Undelivered],
    budget: Budget,
) -> int:
    standing, ended = budget_stripes.read(services, budget), 0
    if standing is None:
        return 0
    if budget.holder and standing.limit != budget.limit:
        standing = budget_limits.refresh(services, budget)
    for record_id, reservation in standing.reservations():
        over_at = ids.time_of(record_id) + LONGEST_REQUEST
        if over_at > now or deadline.remaining() < _SPARE_SECONDS:
            continue
        if job := background_jobs.job_of(services, budget.organization_id, record_id):
            # It sends the record when the provider has finished, however long after the request that is.
            over_at = (job.finished_at or now) + LONGEST_REQUEST
        if over_at <= now:
            ended += _end(services, reservation, record_id, abandoned=not look().may_have(record_id, over_at))
    if ended:
        standing = budget_limits.standing_of(services, budget)
    budget_review.review(services, budget_limits.even_out(services, standing))
    return ended


def _end(services: Services, reservation: Reservation, record_id: str, *, abandoned: bool) -> bool:
    record = records.get(services, reservation.budget.organization_id, record_id)
    if record is not None and record.retention_level == "none" and reservation.budget.is_personal:
        note = Note.on(record)  # It was stored without this reservation, which leads to a person.
        note.reservations[reservation.budget] = reservation
        note.attach(record)
    if record is not None and reservation in Note.on(record).reservations.values():
        # Whoever stored the record died before settling it.
        settlement.settle(services, [record])
        return True
    return abandoned and budget_stripes.free_stale(services, reservation, record_id)
