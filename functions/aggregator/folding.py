"""Moves live totals into the daily aggregates. Each move is one transaction, so nothing counts twice."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import timedelta, tzinfo
from itertools import groupby

from pynamodb.expressions.condition import Condition
from pynamodb.expressions.operand import Path
from pynamodb.expressions.update import Action

from shared.aws.table import MAX_TRANSACTION_WRITES, ConditionFailed, Key, Write, batches
from shared.usage import days, payers
from shared.usage.items import Aggregate, Dated, Day, Fold, Head, Live, ModelUse, adding_tally
from shared.usage.selection import TAG
from shared.usage.store import BY_KEY, BY_PAYER, HOURLY, TAGGED, WHOLE, Store
from shared.usage.tally import Tally
from shared.usage.value_limit import ValueLimit
from shared.values.clock import Deadline

# An item that loggers are still writing to is left to them until its day ends.
_IDLE = timedelta(minutes=1)
_PAGE = 100  # One of each partition is in memory at once.
_SORTED_AT_ONCE = 5000
_BOOKKEEPING = 5  # the head, the fold, the day, its marker and its month


class Overtaken(Exception):
    """Another copy of the aggregator is at work on this organisation."""


def fold(store: Store, zone: tzinfo, deadline: Deadline) -> int:
    """Gives the number of live items that it moved."""
    head, now = store.head(), store.services.clock.now()
    ready = (
        live
        for live in store.live(days.Span(), _PAGE)
        if live.written_at + _IDLE <= now or days.has_ended(live.day, zone, now)
    )
    moved = 0
    for batch in _transactions(store, ready):
        if deadline.remaining() <= 0:
            break
        moved += _move(store, head, batch)
    return moved


def _transactions(store: Store, ready: Iterable[Live]) -> Iterator[list[Live]]:
    """Batches of one day that fit a transaction."""
    limit = ValueLimit(store)
    for some in batches(ready, _SORTED_AT_ONCE):
        for _, of_day in groupby(sorted(some, key=lambda live: live.order), lambda live: live.day):
            batch: list[Live] = []
            touched: set[Key] = set()
            for live in of_day:
                live.tags = limit.applied(live.day, live.tags) or None
                keys = {(live.pk, live.sk), store.model_key(live)}
                keys |= {store.aggregate_key(scope, live) for scope in store.scopes_for(live)}
                if len(touched | keys) + _BOOKKEEPING > MAX_TRANSACTION_WRITES:
                    yield batch
                    batch, touched = [], set()
                batch.append(live)
                touched |= keys
            yield batch


def _move(store: Store, head: Head, batch: list[Live]) -> int:
    table = store.services.usage
    while batch:
        number = head.fold + 1
        in_turn = (Head.fold == head.fold) if head.fold else Head.fold.does_not_exist()
        writes = [
            *(table.deleting(live.pk, live.sk, _unchanged(live)) for live in batch),
            table.updating(head.pk, head.sk, [Head.fold.set(number)], in_turn),
            *_adding(store, batch, number),
            *_reopening(store, batch, number),
            *_noting_models(store, batch),
            _noting_fold(store, batch, number),
        ]
        try:
            table.transact(writes)
        except ConditionFailed as failed:
            if len(batch) in failed.positions:
                raise Overtaken from None
            # A logger has just added to these. The next run takes them.
            batch = [live for position, live in enumerate(batch) if position not in failed.positions]
        else:
            head.fold = number
            break
    return len(batch)


def _unchanged(live: Live) -> Condition:
    same: Condition = Live.token == live.token
    same &= (Live.writes == live.writes) if live.writes else Live.writes.does_not_exist()
    # A logger from before writes were counted can still be running.
    for name in ("requests", "repricings"):
        same &= (Path([name]) == live.tally.count(name)) | Path([name]).does_not_exist()
    return same


def _adding(store: Store, batch: list[Live], number: int) -> Iterator[Write]:
    lines: dict[tuple[str, Key], list[Live]] = defaultdict(list)
    for live in batch:
        for scope in store.scopes_for(live):
            lines[scope, store.aggregate_key(scope, live)].append(live)
    for (scope, key), parts in lines.items():
        first, tally = parts[0], Tally.sum(live.tally for live in parts)
        if scope == BY_PAYER:
            actions = payers.adding(store, first.utc_day or "", first.payer or "", first.model, tally)
        elif scope == HOURLY:
            ttl = store.hourly_ttl(first.day)
            dating = [Dated.day.set(first.day), Dated.ttl.set(ttl) if ttl else Dated.ttl.remove()]
            actions = [*dating, Aggregate.hour.set(first.hour), *_naming(scope, first), *adding_tally(tally)]
        else:
            actions = [*store.dating(first.day), *_naming(scope, first), *adding_tally(tally)]
        yield store.services.usage.updating(*key, [*actions, Aggregate.fold.set(number)])


def _naming(scope: str, live: Live) -> Iterator[Action]:
    if scope.startswith(TAG):
        name = scope.removeprefix(TAG)
        yield Aggregate.tags.set({name: live.tags[name]})
        return
    if scope != BY_KEY:
        yield Aggregate.model.set(live.model)
    if scope != WHOLE:
        yield Aggregate.project_id.set(live.project_id)
    if scope not in (WHOLE, live.project_id):
        yield Aggregate.key_id.set(live.key_id)
        yield Aggregate.client.set(live.client)
    if scope in (TAGGED, HOURLY):
        yield Aggregate.tags.set(live.tags)


def _reopening(store: Store, batch: list[Live], number: int) -> list[Write]:
    """The day without its check and the month without its sums, which no longer hold."""
    day = batch[0].day
    parts: list[Live | Day] = [*batch, *filter(None, [store.day(day)])]
    reopened = Day(
        *store.day_key(day),
        day=day,
        ttl=store.ttl(day),
        fold=number,
        hours={hour for part in parts for hour in part.hours},
        ttl_hours={hour for part in parts for hour in part.ttl_hours},
    )
    marker = Dated(*store.unchecked_key(day), day=day, ttl=reopened.ttl)
    return [store.services.usage.putting(item) for item in (reopened, marker, store.new_month(day, number))]


def _noting_models(store: Store, batch: list[Live]) -> Iterator[Write]:
    table = store.services.usage
    used = {store.model_key(live): live for live in batch}
    known = {(use.pk, use.sk): use for use in table.get_many(ModelUse, used)}
    for key, live in used.items():
        if key not in known or known[key].day < live.day:
            use = ModelUse(*key, day=live.day, ttl=store.ttl(live.day))
            use.project_id, use.key_id, use.model = live.project_id, live.key_id, live.model
            yield table.putting(use)


def _noting_fold(store: Store, batch: list[Live], number: int) -> Write:
    ttl = int((store.services.clock.now() + timedelta(days=1)).timestamp())
    tokens = [live.token for live in batch]
    return store.services.usage.putting(Fold(*store.fold_key(number), number=number, tokens=tokens, ttl=ttl))
