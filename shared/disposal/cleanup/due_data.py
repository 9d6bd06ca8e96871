"""Deletes what is due in one organisation, for the schedule and for the job that forces it."""

from collections.abc import Callable, Iterable, Iterator
from itertools import islice, takewhile

from shared.accounts.models import Organization
from shared.aws.services import Services
from shared.aws.table import Key, batches
from shared.disposal.cleanup.record_limit import Surplus
from shared.disposal.enforcement import BATCH, Enforcer
from shared.records import store
from shared.retention import register, roll_ups
from shared.retention.rules import has_passed
from shared.values.clock import Deadline

BACKLOG = 1000  # due records, past which the schedule makes each stripe a unit of its own


def due(services: Services, organization: Organization, stripe: int | None = None) -> Iterator[Key]:
    stripes = store.stripes_of(organization) if stripe is None else [stripe]
    return store.due(services, organization.id, services.clock.now(), stripes=stripes)


def clean_records(enforcer: Enforcer, keys: Iterable[Key], deadline: Deadline) -> bool:
    """False if the time ran out. What is done leaves the due index, so the next run needs no cursor."""
    for batch in batches(keys, BATCH):
        enforcer.enforce(store.get_many(enforcer.services, batch))
        if deadline.remaining() <= 0:
            return False
    return True


def clean_stripe(enforcer: Enforcer, organization: Organization, deadline: Deadline) -> bool:
    """The one that is the enforcer's lane: what is due, and its share of a surplus."""
    if not clean_records(enforcer, due(enforcer.services, organization, enforcer.lane), deadline):
        return False
    surplus = Surplus.resume(enforcer, organization)
    return surplus is None or surplus.roll_up(deadline)


def clean(
    enforcer: Enforcer,
    organization: Organization,
    deadline: Deadline,
    hand_out: Callable[[], range] | None = None,
) -> bool:
    """False if the time ran out. `hand_out` leaves a backlog to `clean_stripe`, and gives the stripes."""
    services, now = enforcer.services, enforcer.services.clock.now()
    surplus = Surplus.find(enforcer, organization)
    keys: Iterable[Key] = due(services, organization)
    if hand_out and len(keys := list(islice(keys, BACKLOG + 1))) > BACKLOG:
        hand_out()
    elif not clean_records(enforcer, keys, deadline):
        return False
    rows = roll_ups.between(services, organization.id)
    lapsed = list(takewhile(lambda row: has_passed(row.expires_at, now), rows))
    for row in () if enforcer.dry_run else lapsed:
        roll_ups.delete(services, row)
    files = {
        each.counter or each.name: bulk.delete_lapsed(services, organization.id, enforcer.dry_run)
        for each, bulk in register.BULK
    }
    enforcer.tally.add(services, aggregates=len(lapsed), **files)
    return surplus is None or surplus.roll_up(deadline, hand_out)
