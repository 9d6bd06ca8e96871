"""The order in which records were stored: one small item for each of the logger's transactions.

| Item | pk | sk |
|---|---|---|
| arrival | `arrivals#org#partition` | `time#first id` |
| fence | an attribute of each storage counter | |

Transactions do not commit in the order of their times. So a reader first moves the fences up to the time
that it will read to, and a transaction whose time is behind its fence fails and takes a later one.
"""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import groupby

from pynamodb.expressions.condition import Condition

from shared.aws.items import Item, MaybeJson, MaybeMoment
from shared.aws.services import Services
from shared.aws.side_by_side import side_by_side
from shared.aws.table import MAX_TRANSACTION_WRITES, ConditionFailed, Key, Write, batches
from shared.records import storage_counters
from shared.records.record import Record
from shared.values.clock import Deadline
from shared.values.dates import iso

PARTITIONS = 4
# Fences stay this far behind, so that only a slow transaction meets one.
LAG = timedelta(seconds=1)


class Arrival(Item):
    """It lasts as long as the last of its records would without a legal hold."""

    ids = MaybeJson()


class Fence(Item):
    fenced_until = MaybeMoment()


def adding(services: Services, records: Sequence[Record], stripe: int) -> list[Write]:
    """For the transaction that stores these records of one organisation: their arrival, and their count.

    It sets their `recorded_at`.
    """
    if not records:
        return []
    table, organization_id, now = services.records, records[0].organization_id, services.clock.now()
    # On a second attempt: the reader's clock may be ahead of ours.
    if records[0].recorded_at:
        fence = table.get(Fence, *storage_counters.key_of(organization_id, stripe))
        now = max(now, fence.fenced_until + LAG) if fence and fence.fenced_until else now
    for record in records:
        record.recorded_at = now
    ids, ttls = sorted(record.id for record in records), [record.ttl or 0 for record in records]
    arrival = Arrival(_pk(organization_id, stripe % PARTITIONS), f"{iso(now)}#{ids[0]}", ids=ids)
    arrival.ttl = max(ttls) if all(ttls) else None
    counting = storage_counters.changing(services, organization_id, stripe, records, (), _is_before(now))
    return [table.putting(arrival), *counting]


def since(services: Services, organization_id: str, start: datetime) -> Iterator[tuple[datetime, list[str]]]:
    """Each time from `start` on, with the ids stored then. More can come, except behind the fences."""
    partitions = (_pk(organization_id, n) for n in range(PARTITIONS))
    merged = services.records.merged(Arrival, partitions, Item.sk >= iso(start), page_size=4)
    for time, together in groupby(merged, lambda arrival: arrival.sk.partition("#")[0]):
        yield datetime.fromisoformat(time), sorted(id_ for arrival in together for id_ in arrival.ids)


def fenced_until(services: Services, organization_id: str) -> datetime | None:
    """Nothing more can arrive with this time or an earlier one."""
    keys = storage_counters.keys_of(services, organization_id)
    times = [fence.fenced_until for fence in services.records.get_many(Fence, keys) if fence.fenced_until]
    return min(times) if len(times) == len(keys) else None


def move_fences(services: Services, organization_id: str, until: datetime) -> None:
    def move(key: Key) -> None:
        with suppress(ConditionFailed):
            services.records.apply(
                services.records.updating(*key, [Fence.fenced_until.set(until)], _is_before(until))
            )

    side_by_side(move, storage_counters.keys_of(services, organization_id))


def erase(services: Services, organization_id: str, era: str, deadline: Deadline) -> int:
    """Those from before an erasure of all data. Gives their number; it may stop at the deadline."""
    table, deleted = services.records, 0
    old = (
        item for n in range(PARTITIONS) for item in table.query(Item, _pk(organization_id, n), Item.sk < era)
    )
    for batch in batches(old, MAX_TRANSACTION_WRITES):
        table.transact([table.deleting(item.pk, item.sk) for item in batch])
        deleted += len(batch)
        if deadline.remaining() <= 0:
            break
    return deleted


def _pk(organization_id: str, partition: int) -> str:
    return f"arrivals#{organization_id}#{partition}"


def _is_before(moment: datetime) -> Condition:
    before: Condition = Fence.fenced_until.does_not_exist() | (Fence.fenced_until < moment)
    return before
