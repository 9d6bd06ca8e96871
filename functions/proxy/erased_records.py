"""Whether the record of the call that made an id has been erased. The id is of no use from then on."""

from collections.abc import Collection

from shared.aws.services import Services
from shared.money import background_jobs
from shared.records import ids, store
from shared.records.record import Record
from shared.retention import ledger
from shared.retention.rules import Origin


def any_erased(services: Services, organization_id: str, record_ids: Collection[str]) -> bool:
    """Most organisations have never had an erasure, and pay for one read.

    A record that is gone does not say why. In the others, one that has expired counts as erased.
    """
    if not record_ids or not ledger.has_rules(services, organization_id):
        return False
    stored = store.get_many(services, (store.key_of(organization_id, id_) for id_ in record_ids))
    origins = [Origin.of(record) for record in stored]
    for record_id in set(record_ids) - {record.id for record in stored}:
        origin = _on_its_way(services, organization_id, record_id)
        if origin is None:
            return True
        origins.append(origin)
    rules = ledger.snapshot(services, organization_id, origins).rules
    return any(map(rules.erases, origins))


def _on_its_way(services: Services, organization_id: str, record_id: str) -> Origin | None:
    created_at = ids.time_of(record_id)
    if services.clock.now() - created_at > store.MARKER_LIFE:
        return None
    if store.was_delivered(services, record_id):  # Perhaps only just.
        record = store.get(services, organization_id, record_id)
        return Origin.of(record) if record else None
    job = background_jobs.job_of(services, organization_id, record_id)
    if job and job.state:
        return Origin.of(Record.from_message(job.state["record"]))
    return Origin(record_id, created_at, (), None)
