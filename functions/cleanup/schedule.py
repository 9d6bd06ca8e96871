"""The scheduled cleanup: a turn for each organisation, and a unit for each stripe of one with a backlog."""

from collections.abc import Callable
from functools import partial
from typing import Any

from functions.cleanup import operator_alerts
from shared.accounts import store as accounts
from shared.accounts.models import Organization
from shared.alerts import forwarding, schedule_health
from shared.audit import checkpoints
from shared.aws.services import Services
from shared.disposal.cleanup import due_data, stray_payloads
from shared.disposal.cleanup.storage_cost_alert import watch_storage_cost
from shared.disposal.deletion_counts import DeletionCounts
from shared.disposal.enforcement import Enforcer
from shared.disposal.erasure.erasure_job import sweep_late
from shared.metering.list_age import alert_if_list_stale
from shared.money import stale_reservations
from shared.records.reindexing import reindex
from shared.records.store import stripes_of
from shared.retention.rule_jobs import revive
from shared.scheduling.runs import Run
from shared.scheduling.units import Unit
from shared.values.clock import Deadline


class _Cleanup(Run):
    task = "cleanup"

    def __init__(self, services: Services, deadline: Deadline) -> None:
        super().__init__(services, deadline)
        self.tally = DeletionCounts()

    @property
    def paused(self) -> bool:
        return not self.services.settings.cleanup_enabled

    def report(self, organization_id: str | None, error: Exception) -> None:
        operator_alerts.report_failure(self.services, organization_id, error)

    def work(self, unit: Unit, turn: Deadline) -> list[Unit]:
        organization = accounts.get_organization(self.services, unit.organization_id)
        if organization is None:
            return []
        if unit.stripe is None:
            return self._visit(organization, turn)
        enforcer = Enforcer(self.services, organization.id, self.tally, lane=unit.stripe)
        return [] if self.paused or due_data.clean_stripe(enforcer, organization, turn) else [unit]

    def _visit(self, organization: Organization, turn: Deadline) -> list[Unit]:
        services, organization_id = self.services, organization.id
        left: list[Unit] = []
        # Pausing the cleanup pauses expiry. Erasures, budgets and the audit log must not wait with it.
        chores: list[Callable[[], object]] = [
            partial(revive, services, organization_id),
            partial(stale_reservations.sweep, services, organization, turn),
            partial(checkpoints.keep_current, services, organization_id),
            partial(watch_storage_cost, services, organization),
        ]
        for chore in chores:
            self.attempt(organization_id, chore)
        deletions = [partial(sweep_late, services, organization_id, self.tally, turn)]
        if not self.paused:
            deletions.append(partial(self._clean, organization, turn, left))
        finished = [self.attempt(organization_id, chore) for chore in deletions]
        # These two can take many runs, and cleanup is not behind while they do.
        self.attempt(organization_id, partial(reindex, services, organization_id, turn))
        if not self.paused:
            self.attempt(
                organization_id, partial(stray_payloads.sweep, services, organization_id, self.tally, turn)
            )
        return left if all(finished) else [*left, Unit(organization_id)]

    def _clean(self, organization: Organization, turn: Deadline, left: list[Unit]) -> bool:
        def hand_out() -> range:
            stripes = stripes_of(organization)
            left[:] = (Unit(organization.id, stripe) for stripe in stripes)
            return stripes

        return due_data.clean(
            Enforcer(self.services, organization.id, self.tally), organization, turn, hand_out
        )


def run_cleanup(services: Services, deadline: Deadline) -> dict[str, Any]:
    run = _Cleanup(services, deadline)
    run.attempt(None, partial(schedule_health.alert_if_cleanup_overdue, services))
    run.attempt(None, partial(operator_alerts.watch_dead_letters, services))
    run.attempt(None, partial(alert_if_list_stale, services))
    forwarding.resume(services)
    left = run.share_out()
    run.conclude(finished=not left)
    counts = run.tally.counts
    return {
        "status": "paused" if run.paused else "unfinished" if left else "done",
        "organizations": len(run.organization_ids),
        "recordsRolledUp": counts["by_age"] + counts["by_count"],
        "payloadsDeleted": counts["payloads"],
        "cacheEntriesDeleted": counts["cache_writes"] + counts["cache_entries"],
        "exportFilesDeleted": counts["export_files"],
    }


def run_units(services: Services, event: dict[str, Any], deadline: Deadline) -> dict[str, Any]:
    return _Cleanup(services, deadline).consume(event)
