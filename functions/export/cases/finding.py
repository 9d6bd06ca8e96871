"""Finds the records of a search or an access request, by the same ways that an erasure would."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime

from shared.aws.services import Services
from shared.aws.side_by_side import side_by_side
from shared.aws.table import ConditionFailed, load
from shared.disposal.erasure.reach import Reach
from shared.jobs.store import Job
from shared.records import found_ids, ids
from shared.records.record import Record
from shared.records.record_range import PAGE
from shared.retention import ledger
from shared.retention.rules import Erasure
from shared.retention.visibility import Visibility
from shared.values.clock import Deadline

MOST_IN_A_PAGE = 1000  # so that one erasure or one hold takes a page
AT_ONCE = 8  # reads from S3
_CHECKPOINT_SECONDS = 2

Wanted = Callable[[Record, Visibility], bool]


@dataclass(frozen=True)
class Finding:
    """How far it has got."""

    lookup: int = 0
    cursor: str | None = None
    first: str | None = None  # the first record examined, for the progress figure
    pages: int = 0
    count: int = 0
    percent: int = 0
    done: bool = False


def scope_of(job: Job) -> Erasure:
    """It is never put into force."""
    return load(Erasure, job.params)


def visible_now(services: Services, job: Job) -> Visibility:
    return Visibility(services.clock, ledger.rules_for_reading(services, job.organization_id))


def go_on(services: Services, job: Job, so_far: Finding, wanted: Wanted, deadline: Deadline) -> Finding:
    """Adds at most one page of ids. It starts again if an erasure has taken the earlier ones."""
    guard = ledger.snapshot(services, job.organization_id, ()).storing_guard
    reach, visible = Reach(services, scope_of(job)), visible_now(services, job)
    pause = Deadline.after(min(deadline.remaining(), _CHECKPOINT_SECONDS))
    lookup, cursor, first = so_far.lookup, so_far.cursor, so_far.first
    found: list[str] = []
    while lookup < len(reach.lookups) and len(found) + PAGE <= MOST_IN_A_PAGE:
        records, cursor = reach.records(reach.lookups[lookup], cursor)
        verdicts = side_by_side(lambda record: wanted(record, visible), records, AT_ONCE)
        found += (record.id for record, verdict in zip(records, verdicts, strict=True) if verdict)
        first, lookup = first or cursor, lookup + (cursor is None)
        if pause.remaining() <= 0:
            break
    if found:
        # A run that has been replaced would write over the other's page, which can end at another record.
        ours = services.operations.checking(job.pk, job.sk, Job.worker == job.worker)
        try:
            services.operations.transact([guard, ours, found_ids.putting(services, job, so_far.pages, found)])
        except ConditionFailed:
            return so_far  # A rule came meanwhile, and its erasure may already have passed this store.
    pages, done = so_far.pages + bool(found), lookup == len(reach.lookups)
    if done and not found_ids.are_whole(services, job, pages):
        found_ids.delete(services, job)
        return Finding()
    share = lookup / len(reach.lookups) if reach.lookups[1:] else _share(first, cursor, reach.erasure.until)
    return Finding(lookup, cursor, first, pages, so_far.count + len(found), int(100 * share), done)


def _share(first: str | None, cursor: str | None, end: datetime) -> float:
    """Of the time range, as the number of records is not known."""
    if not (first and cursor):
        return 1
    begin = ids.time_of(first)
    return (ids.time_of(cursor) - begin) / (end - begin) if end > begin else 1
