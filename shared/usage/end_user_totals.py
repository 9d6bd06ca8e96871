"""Totals for each end user. They change in the transaction that stores, corrects or deletes a record.

So they are always the sum of that person's stored records, and the last record takes them with it. They hold
a hash and no id: a name is read from a record, and cannot be shown once no record may be.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from pynamodb.expressions.operand import Path

from shared.aws.items import Item
from shared.aws.services import Services
from shared.aws.table import Key, Write
from shared.records.clients import product_of
from shared.records.record import Record
from shared.usage import days
from shared.usage.items import EndUserTotal, adding_tally
from shared.usage.store import Store
from shared.usage.tally import Tally

_REQUESTS = Path(["requests"])


@dataclass
class _Change:
    record: Record
    is_month: bool
    tally: Tally = field(default_factory=Tally)


def changing(services: Services, entries: Iterable[tuple[Record, Tally]]) -> list[Write]:
    """At most two writes for each entry. One that takes requests away fails if another got there first."""
    changes: dict[Key, _Change] = {}
    for record, tally in entries:
        if record.spender:
            for key, is_month in zip(_keys(services, record), (False, True), strict=True):
                changes.setdefault(key, _Change(record, is_month)).tally.add(tally.without_latency())
    losing = [key for key, change in changes.items() if change.tally["requests"] < 0]
    stored = {(item.pk, item.sk): item for item in services.usage.get_many(EndUserTotal, losing)}
    writes = []
    for key, change in changes.items():
        if key in stored:
            writes.append(_taking(services, stored[key], change.tally))
        elif change.tally and key not in losing:
            writes.append(_adding(services, key, change))
    return writes


def counted(services: Services, records: Iterable[Record]) -> list[Record]:
    """Those that these totals have. A record that came back from a backup may have left them already."""
    by_key: dict[Key, list[Record]] = defaultdict(list)
    for record in records:
        if record.spender:
            by_key[_keys(services, record)[0]].append(record)
    return [record for key in services.usage.get_raw(by_key) for record in by_key[key]]


def _keys(services: Services, record: Record) -> tuple[Key, Key]:
    store, hash_ = Store(services, record.organization_id, record.era), record.spender or ""
    line = record.api_key_id, record.used_model, product_of(record.client)
    person = hash_, bool(record.spender_spread), record.day
    return store.end_user_day_key(*person, *line, record.tags), store.end_user_month_key(*person)


def _adding(services: Services, key: Key, change: _Change) -> Write:
    record, month = change.record, days.month_of(change.record.day)
    ttl = Store(services, record.organization_id, record.era).ttl(month.last)
    facts: dict[str, object] = {"user_hash": record.spender, "record_id": record.id, "ttl": ttl}
    if change.is_month:
        facts["day"] = month.first
    else:
        facts |= {"day": record.day, "project_id": record.project_id, "key_id": record.api_key_id}
        facts |= {"model": record.used_model, "client": product_of(record.client), "tags": record.tags}
    naming = [getattr(EndUserTotal, name).set(value) for name, value in facts.items() if value]
    return services.usage.updating(*key, [*naming, *adding_tally(change.tally)])


def _taking(services: Services, item: EndUserTotal, loss: Tally) -> Write:
    table, lost = services.usage, -loss.count("requests")
    if item.tally.count("requests") > lost:
        return table.updating(item.pk, item.sk, adding_tally(loss), lost < _REQUESTS)
    return table.deleting(item.pk, item.sk, Item.pk.exists() & ~(lost < _REQUESTS))
