"""Keeps count of the records that were deleted or never stored, so that their absence is not drift."""

from collections import defaultdict
from collections.abc import Iterable

from shared.aws.services import Services
from shared.aws.table import Write
from shared.records import widths
from shared.records.record import Record
from shared.usage.days import Span, hour_of
from shared.usage.items import Removed, adding_tally
from shared.usage.store import Store
from shared.usage.tally import Tally

# For workers without a lane of their own: few delete at once, and these items last as long as the aggregates.
_LANES = 4


def adding(services: Services, records: Iterable[Record], lane: int | None = None) -> list[Write]:
    """For the transaction that deletes the records. At most one write for each, and none has a condition."""
    tallies: dict[tuple[Store, str, int], Tally] = defaultdict(Tally)
    for record in records:
        store = Store(services, record.organization_id, record.era)
        tallies[store, record.day, hour_of(record.created_at)].add(Tally.of(record))
    writes = []
    for (store, day, hour), tally in tallies.items():
        actions = [*store.dating(day), Removed.hour.set(hour), *adding_tally(tally.without_latency())]
        own = store.lane() % _LANES if lane is None else _LANES + lane
        pk, sk = store.removed_key(day, hour, own)
        writes.append(services.usage.updating(widths.partition(pk, lane), sk, actions))
    return writes


def tally_of(record: Record) -> tuple[str | None, str, int]:
    """Records that have the same share a write."""
    return record.era, record.day, hour_of(record.created_at)


def by_hour(store: Store, day: str) -> dict[int, Tally]:
    tallies: dict[int, Tally] = defaultdict(Tally)
    for item in store.removed(Span(day, day)):
        tallies[item.hour].add(item.tally)
    return tallies
