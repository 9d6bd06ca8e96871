"""The logger's side of a record: each is written once, however often and late it is delivered."""

from collections import Counter, defaultdict
from collections.abc import Iterable

from botocore.exceptions import ClientError

from shared.aws import denials, log
from shared.aws.services import Services
from shared.aws.table import MAX_TRANSACTION_WRITES, ConditionFailed, Write, attempts, batches, error_code
from shared.energy.estimate import eco_for
from shared.ingestion import screening
from shared.metering.unpriced import count_unpriced
from shared.money import reservation_notes, settlement, statements
from shared.records import ids, months, people, store
from shared.records.months import Line, Lines
from shared.records.record import Record
from shared.usage import live_totals, removed_records
from shared.values.errors import Unavailable

# A record with one id takes three of a transaction's hundred writes, and like records share the rest.
_RECORDS_PER_TRANSACTION = 24
_THROTTLED = {"ThrottlingException", "ProvisionedThroughputExceededException", "RequestLimitExceeded"}


def ingest(services: Services, records: Iterable[Record]) -> set[str]:
    """Gives the ids of the records that must be delivered again."""
    by_organization: dict[str, dict[str, Record]] = defaultdict(dict)
    for record in records:
        by_organization[record.organization_id][record.id] = record
    failed: set[str] = set()
    for unique in by_organization.values():
        for batch in batches(unique.values(), _RECORDS_PER_TRANSACTION):
            failed |= _try(services, batch)
    return failed


def _try(services: Services, batch: list[Record]) -> set[str]:
    try:
        _write(services, batch)
    except Exception as error:  # noqa: BLE001 - whatever it was, the queue delivers the record again
        if len(batch) > 1 and not _is_congestion(error):
            # One bad record must not take the others to the dead-letter queue.
            return {id_ for record in batch for id_ in _try(services, [record])}
        denials.note(services, "storing records", error)
        for record in batch:
            log.error("A record was not written", error, record_id=record.id)
        return {record.id for record in batch}
    return set()


def _is_congestion(error: Exception) -> bool:
    """No record is to blame, and a transaction for each would add to it and could outlast the function."""
    return isinstance(error, Unavailable) or (
        isinstance(error, ClientError) and error_code(error) in _THROTTLED
    )


def _write(services: Services, batch: list[Record]) -> None:
    lines = _note_months(services, batch)
    for record in batch:
        record.trace_parent = None  # It was for the span.
        record.eco = eco_for(record)
        people.complete(services, record)
    _commit(services, batch, lines)
    # For duplicates too: the first delivery may have died just here.
    settlement.settle(services, batch)


def _note_months(services: Services, batch: list[Record]) -> Lines:
    by_month: dict[str, list[Record]] = defaultdict(list)
    for record in batch:
        by_month[ids.month_of(record.id)].append(record)
    lines = {}
    for month, records in by_month.items():
        highest = max(ids.stripe_of(record.id) for record in records)
        # A request that fails may name any model, and would take a line from one that is used.
        used = Counter(Line.of(record) for record in records if not record.has_error).most_common()
        filing = months.note(services, batch[0].organization_id, month, highest, (line for line, _ in used))
        lines[month] = filing.lines
    return lines


def _commit(services: Services, fresh: list[Record], lines: Lines) -> None:
    for _ in attempts():
        # Markers come first, so that a failed position is a position in `fresh`.
        writes = [store.marking(services, record) for record in fresh] + _effects(services, fresh, lines)
        if len(writes) > MAX_TRANSACTION_WRITES:
            for half in batches(fresh, (len(fresh) + 1) // 2):
                _commit(services, half, lines)
            return
        try:
            services.records.transact(writes)
            count_unpriced(services, (record.attribute_values for record in fresh))
            return
        except ConditionFailed as seen:
            # If no marker failed, a hold or an erasure has come, and the same records are screened again.
            fresh = [record for position, record in enumerate(fresh) if position not in seen.positions]
        if not fresh:
            return


def _effects(services: Services, records: list[Record], lines: Lines) -> list[Write]:
    with reservation_notes.as_stored(records):
        screened = screening.screen(services, records, lines)
    return [
        *screened.writes,
        *live_totals.adding(services, screened.counted, erased=screened.scrubbed),
        *removed_records.adding(services, screened.scrubbed),
        *statements.adding(services, records, screened.stripe),
    ]
