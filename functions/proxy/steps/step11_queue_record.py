"""Hands a record over to the logger, before the reply's last byte."""

from shared.accounts.callers import Caller
from shared.aws import denials, log
from shared.aws.failures import AWS_ERRORS
from shared.aws.services import Services
from shared.records import payloads, people, store
from shared.records.payloads import Content
from shared.records.record import Record
from shared.retention import allow_list
from shared.values.errors import Unavailable
from shared.values.money import ZERO


def seal(services: Services, caller: Caller, record: Record, content: Content | None) -> None:
    """Leaves in the record only what its level keeps, and stores the content if the level keeps that."""
    record.completed_at = record.completed_at or services.clock.now()
    if not people.indexed_hashes(record):  # It was not made from a request.
        end_users, sessions = filter(None, [record.end_user]), filter(None, [record.session_id])
        people.identify(caller.organization, record, end_users, sessions)
    allow_list.strip(record, record.retention_level)
    if record.retention_level != "retain" or content is None:
        record.content_expires_at = None
        return
    point_ahead(services, record)
    try:
        record.payload_bytes = payloads.put(services, record, content)
    except AWS_ERRORS as error:
        # The call has been paid for, so it is recorded all the same, with no charge for storage.
        log.error("Content was not stored", error, record_id=record.id)
        denials.note(services, "storing content", error)
        record.cost_credits = max(record.cost_credits - record.data_storage_cost, ZERO)
        record.data_storage_cost = ZERO
        # The write may have applied with only its answer lost, so expiry and erasure must still look.
        record.payload_bytes = 0


def point_ahead(services: Services, record: Record) -> None:
    """So that an erasure by any of the request's ids finds what is about to be stored."""
    if not record.other_hashes:
        return
    try:
        store.point_ahead(services, record, [*filter(None, [payloads.payload_key(record), record.cache_key])])
    except (*AWS_ERRORS, Unavailable) as error:
        log.error("Pointers were not written ahead; the logger will write them", error, record_id=record.id)


def submit(services: Services, caller: Caller, record: Record, content: Content | None) -> None:
    """Returns once the record is durable. If it raises, the client must not get a whole reply."""
    seal(services, caller, record, content)
    message = record.to_message()
    try:
        services.sqs.send_message(QueueUrl=services.settings.resource("RECORDS_QUEUE"), MessageBody=message)
    except AWS_ERRORS as error:
        log.error("The queue refused a record; writing it directly", error, record_id=record.id)
        denials.note(services, "queueing records", error)
        # Imported here to keep the logger's dependencies off the proxy's start-up path. If the send did
        # go through, the second delivery is harmless.
        from shared.ingestion.ingest import ingest

        if ingest(services, [Record.from_message(message)]):
            raise Unavailable("The request could not be recorded, so its reply is withheld.") from None
