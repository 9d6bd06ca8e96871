"""Begins a call's record, before anything can go wrong with the call."""

from shared.accounts import tags
from shared.accounts.callers import Caller
from shared.aws.services import Services
from shared.records import ids, payloads, store
from shared.records.record import Record
from shared.retention.policy import periods_for


def begin(services: Services, caller: Caller, level: str) -> Record:
    """A record with its id and owner, stamped with the expiry that today's policy gives it."""
    now = services.clock.now()
    organization = caller.organization
    content_expires_at, expires_at = periods_for(services.settings, organization).expiries(now)
    id_ = ids.new_id(now, len(store.stripes_of(organization)))
    return Record(
        *store.key_of(organization.id, id_),
        organization_id=organization.id,
        project_id=caller.project.id,
        api_key_id=caller.key.id,
        mode=caller.project.mode,
        created_at=now,
        day=now.astimezone(organization.zone).date().isoformat(),
        retention_level=level,
        tags=tags.fixed_by(organization, caller.project, caller.key) or None,
        expires_at=expires_at,
        content_expires_at=content_expires_at if level == "retain" else None,
        payload_striped=True if payloads.stripe_folder(id_) else None,
    )
