"""Applies the erasure ledger, the holds and the shortenings to stores that were restored from a backup."""

from shared.accounts import closing
from shared.accounts.models import Organization
from shared.aws.services import Services
from shared.disposal import payload_origins, stored_objects
from shared.disposal.deletion_counts import DeletionCounts
from shared.disposal.enforcement import Enforcer
from shared.disposal.erasure.sweeps import erase_aggregates
from shared.disposal.payload_origins import origin_of_key
from shared.records import storage_counters, store
from shared.retention import ledger
from shared.values.clock import Deadline


def replay(services: Services, organization: Organization, dry_run: bool = False) -> DeletionCounts:
    """Safe to repeat, and to run beside live traffic. It also deletes what has expired since the backup."""
    enforcer = Enforcer(services, organization.id, dry_run=dry_run)
    # Without a version there has never been a rule, and so nothing that a backup could have missed.
    if ledger.version(services, organization.id) is not None:
        enforcer.enforce(store.walk(services, organization.id))
        if not dry_run:
            _replay_on_payloads(enforcer)
            _replay_on_account(enforcer, organization)
    return enforcer.tally


def recount(services: Services, organization_id: str) -> None:
    """Sets the storage counters from the records themselves."""
    before = storage_counters.read(services, organization_id)
    storage_counters.correct(
        services, organization_id, before, storage_counters.measure(store.walk(services, organization_id))
    )


def _replay_on_payloads(enforcer: Enforcer) -> None:
    """The bucket has no backup of ours, but an operator may keep one."""
    services, organization_id, cursor = enforcer.services, enforcer.organization_id, None
    while True:
        page, cursor = stored_objects.page(services, f"{organization_id}/", cursor)
        origins = {each.key: origin for each in page if (origin := origin_of_key(each.key))}
        located = payload_origins.with_records(services, organization_id, origins)
        rules = ledger.snapshot(services, organization_id, located.values()).rules
        erased = {key: origin for key, origin in located.items() if rules.erases_content(origin)}
        unheld = payload_origins.unheld(services, organization_id, erased)
        payload_origins.delete(services, organization_id, unheld)
        enforcer.tally.add(services, payloads=len(unheld))
        if cursor is None:
            return


def _replay_on_account(enforcer: Enforcer, organization: Organization) -> None:
    services = enforcer.services
    entry = ledger.organization_entry(services, organization.id)
    if entry is None:
        return
    if entry.closed_account:
        closing.close(services, organization)
    while deleted := erase_aggregates(services, organization.id, Deadline.after()):
        enforcer.tally.add(services, aggregates=deleted)
