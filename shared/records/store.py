"""The keys of the records table.

| Item | pk | sk |
|---|---|---|
| record | `org#month#stripe` | id |
| pointer from an end user or a session | `user#org#hash#stripe` | id |
| delivery marker | `seen#hash of id` | `seen` |
"""

import hashlib
import heapq
from collections.abc import Container, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

from pynamodb.expressions.condition import Condition
from pynamodb.expressions.operand import Path, Value
from pynamodb.expressions.update import Action

from shared.accounts.models import Organization
from shared.aws.items import Item, MaybeJson
from shared.aws.services import Services
from shared.aws.side_by_side import begun
from shared.aws.table import Key, Write, batches
from shared.records import ids, months, packing, people
from shared.records.months import Line, Month
from shared.records.record import Record

# Longer than a message can wait in the queue and the dead-letter queue (14 days each), and be redriven.
MARKER_LIFE = timedelta(days=45)
# TTL takes days and keeps no order, and an erasure cannot find a record whose pointer went first.
_POINTER_OUTLIVES = timedelta(days=7)


@dataclass(frozen=True)
class Lookup:
    """A way to some of an organisation's records that does not pass the others."""

    by: Literal["project", "key", "model", "end_user"]
    value: str  # an id, a model's name, or the hash of an end user or a session


class Pointer(Item):
    """An item and not an index entry, because a receipt needs a consistent read."""

    objects = MaybeJson()  # the keys of the request's objects, until its record has arrived


def stripes_of(organization: Organization) -> range:
    """All that its records can be in. They only grow."""
    return range(organization.record_stripes or ids.STRIPES)


def key_of(organization_id: str, record_id: str) -> Key:
    return _partition(organization_id, ids.month_of(record_id), ids.stripe_of(record_id)), record_id


def get(services: Services, organization_id: str, record_id: str) -> Record | None:
    """As stored: the caller checks expiry."""
    if not ids.is_id(record_id):
        return None
    record = services.records.get(Record, *key_of(organization_id, record_id))
    return people.complete(services, record) if record else None


def get_many(services: Services, keys: Iterable[Key]) -> list[Record]:
    return [people.complete(services, record) for record in services.records.get_many(Record, keys)]


def marking(services: Services, record: Record) -> Write:
    """Fails if the record was delivered before. An item of its own: the record may be gone by then."""
    marker = Item(*_marker_key(record.id), ttl=int((services.clock.now() + MARKER_LIFE).timestamp()))
    return services.records.putting(marker, Item.pk.does_not_exist())


def was_delivered(services: Services, record_id: str) -> bool:
    return services.records.get(Item, *_marker_key(record_id)) is not None


def adding(services: Services, record: Record, lines: Container[Line] = ()) -> list[Write]:
    """The record with its index attributes, and its pointers. `lines` are those that its month has."""
    line = Line.of(record)
    if line in lines:
        record.by_project, record.by_key, record.by_model = None, f"{record.pk}#{line.key}#line", None
    else:
        record.by_project, record.by_key, record.by_model = (f"{record.pk}#{part}" for part in line)
    return [_putting(services, record), *pointing(services, record)]


def removing(services: Services, record: Record, condition: Condition | None = None) -> list[Write]:
    """The first write fails if the record is already gone, so that a removal is counted once."""
    removal = services.records.deleting(record.pk, record.sk, condition & Item.pk.exists())
    return [removal, *unpointing(services, record)]


def replacing(services: Services, old: Record, new: Record, condition: Condition) -> list[Write]:
    """The first write fails if the record is gone, so that it is never written back."""
    pointers = pointing(services, new) if old.ttl != new.ttl else []
    return [_putting(services, new, Item.pk.exists() & condition), *pointers]


def revising(services: Services, old: Record, new: Record, condition: Condition) -> Write:
    """Only what differs, so that it undoes nothing that a hold or cleanup has done since."""
    actions: list[Action] = []
    for name, attribute in Record.get_attributes().items():
        if (value := getattr(new, name)) == getattr(old, name):
            continue
        hides_packed = value is None and packing.has_place(name)
        actions.append(Path([name]).set(Value({"NULL": True})) if hides_packed else attribute.set(value))
    return services.records.updating(old.pk, old.sk, actions, condition)


def pointing(services: Services, record: Record) -> list[Write]:
    ttl = record.ttl and record.ttl + int(_POINTER_OUTLIVES.total_seconds())
    return [services.records.putting(Pointer(*key, ttl=ttl)) for key in pointer_keys(record)]


def unpointing(services: Services, record: Record) -> list[Write]:
    return [services.records.deleting(*key) for key in pointer_keys(record)]


def point_ahead(services: Services, record: Record, objects: list[str]) -> None:
    """Call it before storing the objects. They are filed under the first id, and these pointers lead from
    the others to them even if the record never arrives. A request with one id needs none.
    """
    if record.other_hashes:
        ttl = record.expires_at and int((record.expires_at + MARKER_LIFE).timestamp())
        keys = (pointer_key(record.organization_id, hash_, record.id) for hash_ in record.other_hashes)
        table = services.records
        table.transact([table.putting(Pointer(*key, ttl=ttl, objects=objects)) for key in keys])


def pointer_keys(record: Record) -> list[Key]:
    return [pointer_key(record.organization_id, hash_, record.id) for hash_ in people.indexed_hashes(record)]


def pointer_key(organization_id: str, user_hash: str, record_id: str) -> Key:
    return user_partition(organization_id, user_hash, ids.stripe_of(record_id)), record_id


def user_partition(organization_id: str, user_hash: str, stripe: int) -> str:
    return f"user#{organization_id}#{user_hash}#{stripe}"


def due_partition(organization_id: str, stripe: int) -> str:
    return f"{organization_id}#{stripe}"


def due(services: Services, organization_id: str, now: datetime, stripes: Iterable[int]) -> Iterator[Key]:
    """The keys of the records whose content or self is due. The index may lag: read each before acting."""
    for stripe in stripes:
        partition = due_partition(organization_id, stripe)
        yield from services.records.query_index("by_due", partition, Record.due_at <= now, page_size=100)


def walk(
    services: Services,
    organization_id: str,
    *,
    low: str | None = None,
    high: str | None = None,
    lookup: Lookup | None = None,
    descending: bool = False,
    expect: int = 400,
    stripe: int | None = None,
) -> Iterator[Record]:
    """Stored records with ids from `low` to `high`, in order and lazily. `expect` sizes the first reads.

    A lookup can give other records too, so the caller still matches each. With `stripe`, only that one.
    """
    low, high = low or ids.first_id(), high or ids.last_id()
    if low > high:
        return
    table, between = services.records, Item.sk.between(low, high)

    def stripes(count: int) -> tuple[Sequence[int], int]:
        """With a stripe's share, and enough over that about one page in a thousand needs a second read."""
        wanted = range(count) if stripe is None else [stripe] * (stripe < count)
        return wanted, expect // max(len(wanted), 1) * 3 // 2 + 8

    def fetch(keys: Iterable[Iterator[Key]]) -> Iterator[Record]:
        merged = heapq.merge(*begun(keys), key=lambda key: key[1], reverse=descending)
        for batch in batches(merged, min(expect, 100)):
            yield from get_many(services, (key_of(organization_id, id_) for _, id_ in batch))

    within = Item.sk.between(ids.month_of(low), ids.month_of(high))
    in_range = list(months.between(services, organization_id, within, descending))
    if lookup and lookup.by == "end_user" and not all(month.indexed for month in in_range):
        lookup = None
    if lookup and lookup.by == "end_user":
        numbers, share = stripes(_most_stripes(in_range))
        partitions = [user_partition(organization_id, lookup.value, number) for number in numbers]
        pointers = (
            table.query(Item, pk, between, descending=descending, page_size=share) for pk in partitions
        )
        yield from fetch(((pointer.pk, pointer.sk) for pointer in each) for each in pointers)
        return

    for month in in_range:
        numbers, share = stripes(month.filing.stripes)
        partitions = [_partition(organization_id, month.sk, number) for number in numbers]
        if lookup:
            yield from fetch(
                table.query_index(index, f"{pk}#{ending}", between, descending=descending, page_size=share)
                for index, ending in _filed_under(lookup, month.filing.lines)
                for pk in partitions
            )
        else:
            found = (
                table.query(Record, pk, between, descending=descending, page_size=share) for pk in partitions
            )
            for record in heapq.merge(*begun(found), key=lambda record: record.id, reverse=descending):
                yield people.complete(services, record)


def _most_stripes(among: Iterable[Month]) -> int:
    return max((month.filing.stripes for month in among), default=ids.STRIPES)


def _filed_under(lookup: Lookup, lines: Iterable[Line]) -> list[tuple[str, str]]:
    """Indexes, each with the ending of its partitions. No record is in two."""
    digest = months.digest(lookup.value)
    own = [line for line in lines if getattr(line, lookup.by) == digest]
    return [(f"by_{lookup.by}", digest), *(("by_key", f"{line.key}#line") for line in own)]


def _putting(services: Services, record: Record, condition: Condition | None = None) -> Write:
    put = services.records.putting(record, condition)["Put"]
    return {"Put": put | {"Item": packing.packed(put["Item"])}}


def _marker_key(record_id: str) -> Key:
    return f"seen#{hashlib.sha256(record_id.encode()).hexdigest()[:32]}", "seen"


def _partition(organization_id: str, month: str, stripe: int) -> str:
    return f"{organization_id}#{month}#{stripe}"
