"""Counts records into the live totals, inside the transaction that stores, corrects or deletes them."""

import secrets
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pynamodb.expressions.condition import Condition

from shared.accounts.tags import ERASED
from shared.aws.services import Services
from shared.aws.table import Key, Write
from shared.records import widths
from shared.records.clients import product_of
from shared.records.record import Record
from shared.retention.policy import ttl_for
from shared.usage import end_user_totals, payers
from shared.usage.days import hour_of
from shared.usage.items import Live, adding_tally
from shared.usage.selection import NAMED, PERSON
from shared.usage.store import Store
from shared.usage.tally import Tally

# What deleting a record that the totals by end user count can add to a transaction.
WRITES_TO_FORGET = 4


class _Entry(NamedTuple):
    """Its sums can be negative."""

    record: Record
    tally: Tally
    person: str = NAMED  # how it counts, if the totals by end user count it
    is_new: bool = False

    @property
    def tags(self) -> dict[str, str] | None:
        tags: dict[str, str] = self.record.tags or {}
        return (tags | {PERSON: self.person} if self.record.spender else tags) or None

    @property
    def hour(self) -> int | None:
        """None for a record that was counted before hours were."""
        return hour_of(self.record.created_at) if self.is_new or self.record.recorded_at else None


def adding(services: Services, records: Iterable[Record], erased: Iterable[Record] = ()) -> list[Write]:
    """At most one write for each record, or three with totals by end user. None has a condition.

    They count once because the transaction also holds the records' delivery markers. Set `eco` first.
    `erased` are those among them that an erasure has overtaken.
    """
    gone = {record.id for record in erased}
    entries = [_Entry(r, Tally.of(r), ERASED if r.id in gone else NAMED, is_new=True) for r in records]
    return _counting(services, entries)


def correcting(services: Services, changes: Iterable[tuple[Record, Record]]) -> list[Write]:
    """For the transaction that replaces each first record by its second: other costs, tags or spender."""
    pairs = ((_Entry(old, Tally() - Tally.of(old)), _Entry(new, Tally.of(new))) for old, new in changes)
    return _counting(services, [entry for pair in pairs for entry in pair])


def as_counted(record: Record) -> Condition:
    """For a write beside `correcting`: the record is stored, and still in the totals that it was read in."""
    same: Condition = Record.pk.exists()
    for name in ("repricings", "tags", "spender"):
        attribute, value = getattr(Record, name), getattr(record, name)
        same &= attribute.does_not_exist() if value is None else attribute == value
    return same


def forgetting(services: Services, records: Iterable[Record], erased: Iterable[Record]) -> list[Write]:
    """For the transaction that deletes the records: their end users' totals let go of them.

    What the `erased` ones among them cost moves to `(erased)`.
    """
    going, erased_ids = end_user_totals.counted(services, records), {record.id for record in erased}
    moving = [record for record in going if record.id in erased_ids]
    lost = [_Entry(record, Tally() - Tally.of(record)) for record in moving]
    gained = [_Entry(record, Tally.of(record), ERASED) for record in moving]
    leaving = [(record, Tally() - Tally.of(record)) for record in going]
    return [*_totalling(services, [*lost, *gained]), *end_user_totals.changing(services, leaving)]


def _counting(services: Services, entries: Sequence[_Entry]) -> list[Write]:
    named = ((entry.record, entry.tally) for entry in entries if entry.person == NAMED)
    return [*_totalling(services, entries), *end_user_totals.changing(services, named)]


def _totalling(services: Services, entries: Sequence[_Entry]) -> list[Write]:
    """For entries of one organisation."""
    if not entries:
        return []
    organization_id = entries[0].record.organization_id
    width = widths.for_writing(services, organization_id, (entry.record for entry in entries))
    lane = Store(services, organization_id, None).lane(width)
    alike: dict[Key, list[_Entry]] = defaultdict(list)
    for entry in entries:
        record = entry.record
        store = Store(services, record.organization_id, record.era)
        owner = record.day, record.project_id, record.api_key_id, record.used_model
        pk, sk = store.live_key(width, lane, *owner, entry.hour, product_of(record.client), entry.tags)
        alike[pk, "#".join((sk, *payers.line_of(record)))].append(entry)
    return [_adding(services, key, group) for key, group in alike.items()]


def _adding(services: Services, key: Key, entries: list[_Entry]) -> Write:
    records = [entry.record for entry in entries]
    first = records[0]
    facts: dict[str, object] = {"hour": entries[0].hour, "tags": entries[0].tags}
    facts |= {"client": product_of(first.client)}
    facts |= zip(("utc_day", "payer"), payers.line_of(first), strict=False)
    actions = [
        *Store(services, first.organization_id, first.era).dating(first.day),
        Live.project_id.set(first.project_id),
        Live.key_id.set(first.api_key_id),
        Live.model.set(first.used_model),
        *(getattr(Live, name).set(value) for name, value in facts.items() if value is not None),
        Live.token.set(Live.token | secrets.token_hex(8)),
        Live.writes.add(1),
        Live.written_at.set(services.clock.now()),
        Live.hours.add({hour_of(record.created_at) for record in records}),
        *adding_tally(Tally.sum(entry.tally for entry in entries)),
    ]
    if ttl_hours := {ttl // 3600 for record in records if (ttl := ttl_for(record.expires_at))}:
        actions.append(Live.ttl_hours.add(ttl_hours))
    return services.usage.updating(*key, actions)
