"""Deletes aggregates: those that an erasure has cut off, and those past their time."""

from collections.abc import Iterable, Iterator

from shared.aws.items import Item
from shared.aws.services import Services
from shared.aws.table import MAX_TRANSACTION_WRITES, batches
from shared.usage import days
from shared.usage.days import Span
from shared.usage.store import BILLED, BY_KEY, BY_PAYER, HOURLY, WHOLE, Store
from shared.values.clock import Deadline


def erase(services: Services, organization_id: str, keep_era: str, deadline: Deadline) -> int:
    """Gives the number of items deleted. It may stop at the deadline: call it until none is `remaining`."""
    store = Store(services, organization_id, keep_era)
    return _delete(store, store.of_earlier_eras(), deadline)


def remaining(services: Services, organization_id: str, keep_era: str) -> int:
    """The items from before that era, by a consistent read."""
    return sum(1 for _ in Store(services, organization_id, keep_era).of_earlier_eras())


def delete_expired(store: Store, deadline: Deadline) -> int:
    """Ahead of TTL. Nothing can read these any longer."""
    first_kept = days.first_kept(store.services.settings.aggregate_period, store.services.clock.now())
    return _delete(store, _during(store, Span(last=days.shifted(first_kept, -1))), deadline)


def delete_counts(store: Store, day: str) -> None:
    """Those that a day was closed with."""
    _delete(store, store.counts(Span(day, day)), Deadline.after())


def _during(store: Store, span: Span) -> Iterator[Item]:
    """Each item comes before the one that it is found by, so that the work can stop anywhere."""
    for month in list(store.months(span)):
        projects, keys = store.scopes_of(days.month_of(month.day))
        for scope in (*store.tag_scopes_of(days.month_of(month.day)), *projects, *keys, BY_KEY, WHOLE):
            yield from store.month_sums(scope, Span(month.day, month.day))
        yield month
    states = list(store.days(span))
    if states:
        yield from (use for use in store.models() if use.day <= span.last)
        ended = Span(last=days.shifted(days.month_of(days.shifted(span.last, 1)).first, -1))
        for partition in store.end_user_partitions():
            yield from store.end_user_months(partition, ended)
    for state in states:
        day = Span(state.day, state.day)
        projects, keys = store.scopes_of(day)
        yield from store.end_user_days(day)
        for scope in (HOURLY, *store.tag_scopes_of(day), *projects, *keys, BY_KEY, WHOLE):
            yield from store.aggregates(scope, day)
        yield from store.counts(day)
        yield Item(*store.unchecked_key(state.day))
        yield state
    if store.hourly_ttl(days.EARLIEST) is None:
        yield from store.aggregates(HOURLY, Span(last=days.shifted(store.first_hourly_day(), -1)))
    yield from store.removed(span)
    for scope in (BY_PAYER, BILLED):
        yield from store.daily(Item, scope, span)


def _delete(store: Store, items: Iterable[Item], deadline: Deadline) -> int:
    table, deleted = store.services.usage, 0
    for batch in batches(items, MAX_TRANSACTION_WRITES):
        table.transact([table.deleting(item.pk, item.sk) for item in batch])
        deleted += len(batch)
        if deadline.remaining() <= 0:
            break
    return deleted
