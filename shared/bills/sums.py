"""What the gateway recorded, by UTC day and model, for the provider keys that an organisation pays for.

The logger's live totals name their UTC day and payer, and the aggregator folds them into aggregates by payer.
Records from before that have no `recorded_at`, and `fill` adds them.

| Item | pk | sk |
|---|---|---|
| how far the fill has come | `folds#org` | `bill-fill` |
"""

from collections import defaultdict
from collections.abc import Iterable
from contextlib import suppress
from itertools import chain

from shared.accounts import store as accounts
from shared.aws.items import Flag, Item, MaybeText
from shared.aws.services import Services
from shared.aws.side_by_side import side_by_side
from shared.aws.table import MAX_TRANSACTION_WRITES, ConditionFailed, Write
from shared.records.record import Record
from shared.records.record_range import RecordRange
from shared.retention import ledger
from shared.usage import payers, reading
from shared.usage.days import Span
from shared.usage.items import Aggregate, Live
from shared.usage.store import Store
from shared.usage.tally import Tally
from shared.values.clock import Deadline
from shared.values.errors import Unavailable

Recorded = dict[str, dict[str, Tally]]  # by day, then by the model's name without its provider

_LINES_AT_ONCE = MAX_TRANSACTION_WRITES - 2


class _Fill(Item):
    cursor = MaybeText()
    done = Flag()


def recorded(
    services: Services, organization_id: str, provider: str, span: Span, deadline: Deadline
) -> Recorded:
    is_operator = any(accounts.operators_keys(services, organization_id))

    def lines_of(user_id: str) -> list[reading.Line]:
        if not fill(services, user_id, deadline):
            message = "Records from before the upgrade are still being added up. Try again in a moment."
            raise Unavailable(message, headers={"retry-after": "5"})
        return [
            line
            for line in reading.by_payer(reading.current(services, user_id), span)
            if (is_operator if line.payer == payers.OPERATOR else user_id == organization_id)
        ]

    found: Recorded = defaultdict(lambda: defaultdict(Tally))
    users = accounts.organization_ids(services) if is_operator else [organization_id]
    for line in chain.from_iterable(side_by_side(lines_of, users)):
        used, _, model = (line.model or "").partition("/")
        if used == provider:
            found[(line.utc_day or "") if isinstance(line, Live) else line.day][model].add(line.tally)
    return found


def fill(services: Services, organization_id: str, deadline: Deadline) -> bool:
    """Adds the records that the logger did not. False if time ran out; the next call goes on from there."""
    table, key = services.usage, (f"folds#{organization_id}", "bill-fill")
    while not (state := table.get(_Fill, *key) or _Fill(*key)).done:
        if deadline.remaining() <= 0:
            return False
        known = ledger.snapshot(services, organization_id, ())
        records, cursor = RecordRange.of(organization_id, end=services.clock.now()).page(
            services, state.cursor
        )
        taken: list[Record] = []
        lines = set()
        for position, record in enumerate(records):
            if record.recorded_at is None and record.era == known.era:
                lines.add((*payers.line_of(record), record.used_model))
                if len(lines) > _LINES_AT_ONCE:
                    cursor = records[position - 1].id
                    break
                taken.append(record)
        # The cursor moves with the sums, so a page counts once, whoever else is filling or has crashed.
        unmoved = (_Fill.cursor == state.cursor) if state.cursor else Item.pk.does_not_exist()
        moved = table.putting(_Fill(*key, cursor=cursor, done=cursor is None), unmoved)
        with suppress(ConditionFailed):
            table.transact([moved, *([known.storing_guard, *_adding(services, taken)] if taken else [])])
    return True


def _adding(services: Services, records: Iterable[Record]) -> list[Write]:
    tallies: dict[tuple[Store, str, str, str], Tally] = defaultdict(Tally)
    for record in records:
        if line := payers.line_of(record):
            store = Store(services, record.organization_id, record.era)
            tallies[store, line[0], line[1], record.used_model].add(Tally.of(record))
    return [
        services.usage.updating(
            *store.payer_key(day, payer, model),
            [*payers.adding(store, day, payer, model, tally), Aggregate.fold.set(Aggregate.fold | 0)],
        )
        for (store, day, payer, model), tally in tallies.items()
    ]
