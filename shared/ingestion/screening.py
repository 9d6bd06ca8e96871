"""What the logger may store of the records that reach it, however late they are."""

from collections.abc import Sequence
from dataclasses import dataclass

from shared.aws.services import Services
from shared.aws.table import Write
from shared.disposal import stored_objects
from shared.records import arrivals, ids, store, widths
from shared.records.months import Lines
from shared.records.record import Record
from shared.retention import expiry_stamps, ledger
from shared.retention.rules import Fate, Origin, Rules
from shared.values.dates import iso


@dataclass(frozen=True)
class Screening:
    writes: list[Write]  # these store the records, and fail if a hold or an erasure has come since
    counted: list[Record]  # for the totals: all but those from before an erasure of the totals
    scrubbed: list[Record]  # counted, and not stored
    stripe: int  # of the ledger's version


def screen(services: Services, records: Sequence[Record], lines: Lines) -> Screening:
    """For records of one organisation. If the transaction fails on a condition, screen them again."""
    organization_id, now = records[0].organization_id, services.clock.now()
    width = widths.for_writing(services, organization_id, records)
    known = ledger.snapshot(services, organization_id, map(Origin.of, records), width)
    stored: list[Record] = []
    to_tag: list[Record] = []
    counted: list[Record] = []
    scrubbed: list[Record] = []
    erased: list[Record] = []
    for record in records:
        counts = known.era is None or iso(record.created_at) > known.era
        record.era = known.era if counts else None
        record.spender_spread = True if record.spender and width > 1 else None
        counted += [record] * counts
        if known.rules.fate(record, now) is Fate.ERASE:
            erased.append(record)
            scrubbed += [record] * counts
            continue
        origin = Origin.of(record)
        if known.rules.erases_content(origin) and not known.rules.holding_content(origin):
            _remove_content(services, record, known.rules)
        was_held = record.held  # by an earlier screening, which may not have got as far as the tag
        expiry_stamps.stamp(record, known.rules, now)
        if record.payload_bytes is not None and (was_held or record.held or known.rules.shortens(record)):
            to_tag.append(record)
        stored.append(record)
    stored_objects.set_lifecycles(services, to_tag)
    stored_objects.delete(services, {key for record in erased for key in stored_objects.objects_of(record)})
    for record in erased:
        if record.payload_bytes is not None:  # If a hold comes before the commit, the record must say so.
            record.payload_bytes, record.content_removed = None, True
    writes = [known.storing_guard, *arrivals.adding(services, stored, known.stripe)]
    for record in stored:
        writes += store.adding(services, record, lines.get(ids.month_of(record.id), ()))
    pointed_ahead = [record for record in erased if record.other_hashes]
    writes += [write for record in pointed_ahead for write in store.unpointing(services, record)]
    return Screening(writes, counted, scrubbed, known.stripe)


def _remove_content(services: Services, record: Record, rules: Rules) -> None:
    stored_objects.delete(services, stored_objects.objects_of(record))
    record.content_expires_at = rules.content_expires_at(record)
    record.content_removed = record.content_removed or record.payload_bytes is not None
    record.payload_bytes, record.cache_key, record.cache_expires_at = None, None, None
