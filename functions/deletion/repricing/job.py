"""The job: a page of records for each step.

Each transaction holds some records, all that they move, and the job's checkpoint. It is conditional on the
records and the checkpoint as they were read, so a crash or a second copy can repeat nothing.
"""

from dataclasses import dataclass
from datetime import datetime

from functions.deletion.repricing.findings import Findings
from functions.deletion.repricing.new_costs import Left, Pricing
from functions.deletion.repricing.scope import Scope
from shared.accounts import store as accounts
from shared.accounts.models import Organization
from shared.audit import trail
from shared.aws.services import Services
from shared.aws.table import MAX_TRANSACTION_WRITES, ConditionFailed, Write, attempts, batches
from shared.bills import sums as bill_sums
from shared.jobs.store import Job
from shared.jobs.worker import Done, Failed, Outcome, Progress
from shared.metering.overrides import read_book
from shared.money import budget_limits, budget_review, funds, statements
from shared.money.budgets import Budget, budget_of, credits_of, day_of
from shared.money.scoped import rules
from shared.records import store
from shared.records.record import Record
from shared.retention import ledger
from shared.retention.rules import Origin
from shared.retention.visibility import Visibility
from shared.usage import live_totals
from shared.values.clock import Deadline

# Each takes one of a transaction's hundred writes, and like records share the rest.
RECORDS_PER_TRANSACTION = 60

Change = tuple[Record, Record]  # as stored, and as it should be


def reprice_step(services: Services, job: Job, deadline: Deadline) -> Outcome:
    scope, dry_run = Scope.of(job.params), job.params["dry_run"]
    organization = accounts.get_organization(services, scope.organization_id)
    if organization is None:
        return Failed("The organisation no longer exists.")
    now = services.clock.now()
    if job.state is None:
        # The fill adds old records at the cost that it finds, so it must not find a new one.
        if not (dry_run or bill_sums.fill(services, organization.id, deadline)):
            return Progress(None, 0)
        made = scope.requests_made(services, day_of(organization, now))
        return Progress(Findings(began_at=services.clock.now(), made=made).as_state(), 0)

    findings = Findings.model_validate(job.state)
    if findings.stale_keys and not dry_run:
        _refresh_budgets(services, organization, findings, now)
    findings.stale_keys, findings.stale_budgets = [], []
    if findings.walked:
        return _conclude(services, job, findings)

    records, cursor = scope.records(findings.began_at).page(services, findings.cursor)
    first_top_up = funds.first_top_up(services, organization.id)
    pricing = Pricing(read_book(services), now, first_top_up.created_at if first_top_up else None)
    walk = _Walk(services, job, organization, scope, pricing, findings)
    wanted = (record for record in records if scope.covers(record) or scope.counts(record))
    for batch in batches(wanted, RECORDS_PER_TRANSACTION):
        walk.take(batch)
    walk.findings.cursor, walk.findings.walked = cursor, cursor is None
    return Progress(walk.findings.as_state(), walk.findings.percent)


@dataclass
class _Walk:
    services: Services
    job: Job
    organization: Organization
    scope: Scope
    pricing: Pricing
    findings: Findings

    def take(self, records: list[Record]) -> None:
        services, job, last = self.services, self.job, records[-1].id
        for _ in attempts():
            known = ledger.snapshot(services, self.organization.id, map(Origin.of, records))
            today = day_of(self.organization, services.clock.now())
            findings = self.findings.model_copy(update={"cursor": last}, deep=True)
            visible = filter(Visibility(services.clock, known.rules).shows, records)
            changes = [change for record in visible if (change := self._judge(record, findings, today))]
            if not job.params["dry_run"]:
                # An earlier job may have failed between repricing a record and refreshing its budgets.
                moved = [*(old for old, _ in changes), *(each for each in records if each.repricings)]
                findings.note_stale(moved, rules.moved_by(services, moved, today).values())
            if changes and not job.params["dry_run"]:
                writes = [_checkpointing(services, job, findings), *self._moving(changes, known, today)]
                if len(writes) > MAX_TRANSACTION_WRITES:
                    for half in batches(records, (len(records) + 1) // 2):
                        self.take(half)
                    return
                try:
                    services.records.transact(writes)
                except ConditionFailed as failed:
                    if 0 in failed.positions:
                        raise
                    # An erasure, cleanup or another repricing has come first.
                    records = store.get_many(services, ((each.pk, each.sk) for each in records))
                    continue
                job.state = findings.as_state()
            self.findings = findings
            return

    def _judge(self, record: Record, findings: Findings, today: str) -> Change | None:
        arrived_since = record.recorded_at is not None and record.recorded_at > findings.began_at
        findings.present += self.scope.counts(record) and not arrived_since
        if not self.scope.covers(record):
            return None
        revision = self.pricing.revised(record)
        if isinstance(revision, Left):
            findings.note_left(revision)
            return None
        findings.note_change(record, revision, today)
        return record, revision

    def _moving(self, changes: list[Change], known: ledger.Snapshot, today: str) -> list[Write]:
        services = self.services
        # A legal hold can keep a record whose totals were erased.
        counted = [(old, new) for old, new in changes if old.era == known.era]
        return [
            # It fails if the totals have been erased since. One person's erasure shows on the record itself.
            known.deleting_guard,
            *(store.revising(services, old, new, live_totals.as_counted(old)) for old, new in changes),
            *live_totals.correcting(services, counted),
            *statements.correcting(services, self.organization.id, changes, today),
        ]


def _checkpointing(services: Services, job: Job, findings: Findings) -> Write:
    """Fails if another run has claimed the job, or if this very write has already applied."""
    ours = (Job.worker == job.worker) & (Job.state == job.state)
    actions = [Job.state.set(findings.as_state()), Job.attempts.set(0)]
    return services.operations.updating(job.pk, job.sk, actions, ours)


def _refresh_budgets(services: Services, organization: Organization, found: Findings, now: datetime) -> None:
    keys = (accounts.get_key(services, organization.id, key_id) for key_id in found.stale_keys)
    today = day_of(organization, now)
    budgets = [budget_of(key, today) for key in keys if key and key.usage_limit is not None]
    budgets += [Budget(organization.id, holder, window) for holder, window in found.stale_budgets]
    if organization.prepaid:
        budgets.append(credits_of(organization.id))
    for budget in budgets:
        budget_review.review(services, budget_limits.refresh(services, budget))


def _conclude(services: Services, job: Job, findings: Findings) -> Done:
    params, totals = job.params, findings.totals()
    organization_id = params["organization_id"]
    if not (params["dry_run"] or findings.audited):
        findings.audited = True
        once = [_checkpointing(services, job, findings)]
        trail.append(services, organization_id, trail.SYSTEM, "repricing.finish", "job", job.id, totals, once)
    asked = {
        "organizationId": organization_id,
        "from": params["start"] or params["first"],
        "to": params["end"] or params["last"],
        "model": params["model"],
        "dryRun": params["dry_run"],
    }
    return Done({**asked, **totals, "months": findings.by_month()})
