"""Whose a payload is, from its key and, if that has arrived, its record."""

from shared.aws.services import Services
from shared.disposal import stored_objects
from shared.records import ids, store
from shared.records.record import Record
from shared.retention import ledger
from shared.retention.rules import Origin


def origin_of_key(key: str) -> Origin | None:
    """What a payload's key tells. None for any other object."""
    _, user, *rest = key.split("/")
    record_id, *further = rest[-1].removesuffix(".json.gz").split(".") if rest[0:1] == ["payloads"] else [""]
    if not ids.is_id(record_id):
        return None
    made = ids.time_of(record_id)
    made = made.replace(microsecond=made.microsecond // 1000 * 1000)
    return Origin(record_id, made, further if user == "-" else [user, *further], None)


def with_records(services: Services, organization_id: str, origins: dict[str, Origin]) -> dict[str, Origin]:
    """A hold on a project needs the record to tell. A payload without one is taken to be held."""
    records = records_by_id(services, organization_id, [origin.record_id for origin in origins.values()])
    return {
        key: Origin.of(records[origin.record_id]) if origin.record_id in records else origin
        for key, origin in origins.items()
    }


def unheld(services: Services, organization_id: str, origins: dict[str, Origin]) -> dict[str, Origin]:
    if not origins:
        return {}
    rules = ledger.snapshot(services, organization_id, origins.values()).rules
    return {key: origin for key, origin in origins.items() if not rules.holding_content(origin)}


def delete(services: Services, organization_id: str, origins: dict[str, Origin]) -> None:
    """The payloads, and the pointers that were written ahead of a record which has not come."""
    stored_objects.delete(services, origins)
    for key, origin in origins.items():
        if origin.project_id is None:
            for hash_ in (hash_ for hash_ in origin.hashes if f".{hash_}." in key):
                services.records.delete(*store.pointer_key(organization_id, hash_, origin.record_id))


def records_by_id(services: Services, organization_id: str, record_ids: list[str]) -> dict[str, Record]:
    keys = (store.key_of(organization_id, record_id) for record_id in record_ids)
    return {record.id: record for record in store.get_many(services, keys)}
