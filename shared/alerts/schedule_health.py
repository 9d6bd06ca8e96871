"""When each scheduled task last succeeded, in the operations table (`health`, the task's name)."""

from datetime import datetime, timedelta
from typing import Literal

from shared.alerts.alerts import raise_alert
from shared.aws import log
from shared.aws.items import Item, MaybeMoment, MaybeText
from shared.aws.services import Services
from shared.values.dates import iso

Task = Literal["cleanup", "aggregation"]

CLEANUP_OVERDUE_AFTER = timedelta(minutes=30)  # six runs

_PARTITION = "health"


class TaskHealth(Item):
    succeeded_at = MaybeMoment()
    failed_at = MaybeMoment()
    cause = MaybeText()  # of the last failure, by kind only
    resume_after = MaybeText()  # the last organisation that a run reached before its time was up
    first_run_at = MaybeMoment()
    trying_since = MaybeMoment()  # the start of the first run after the last success
    behind_since = MaybeMoment()  # the start of the oldest run that has units left


def read(services: Services, task: Task) -> TaskHealth:
    return services.operations.get(TaskHealth, _PARTITION, task) or TaskHealth(_PARTITION, task)


def note_start(services: Services, task: Task) -> None:
    now = services.clock.now()
    services.operations.update(
        Item, _PARTITION, task, [TaskHealth.trying_since.set(TaskHealth.trying_since | now)]
    )


def note_success(services: Services, task: Task) -> None:
    _note(services, task, succeeded_at=services.clock.now(), resume_after=None, trying_since=None)
    if task != "cleanup":
        # A cleanup that no longer starts cannot say so itself.
        alert_if_cleanup_overdue(services)


def note_failure(services: Services, task: Task, error: BaseException) -> None:
    _note(services, task, failed_at=services.clock.now(), cause=log.describe(error))


def note_unfinished(services: Services, task: Task, resume_after: str) -> None:
    _note(services, task, resume_after=resume_after)


def note_behind(services: Services, task: Task, since: datetime | None) -> None:
    _note(services, task, behind_since=since)


def lag(services: Services, task: TaskHealth) -> timedelta:
    return max(services.clock.now() - task.behind_since, timedelta()) if task.behind_since else timedelta()


def cleanup_is_overdue(services: Services, cleanup: TaskHealth) -> bool:
    since = cleanup.succeeded_at or cleanup.first_run_at
    late = since is not None and services.clock.now() - since > CLEANUP_OVERDUE_AFTER
    return late and services.settings.cleanup_enabled


def alert_if_cleanup_overdue(services: Services) -> None:
    cleanup = read(services, "cleanup")
    if cleanup_is_overdue(services, cleanup):
        last = (
            f"last finished at {iso(cleanup.succeeded_at)}" if cleanup.succeeded_at else "has never finished"
        )
        message = f"The retention cleanup is overdue: it {last}. Expired data is unreadable but still stored."
        raise_alert(services, None, "cleanup_overdue", message, once=f"{services.clock.now():%Y-%m-%d}")


def _note(services: Services, task: Task, **values: datetime | str | None) -> None:
    actions = [getattr(TaskHealth, name).set(value) for name, value in values.items()]
    actions.append(TaskHealth.first_run_at.set(TaskHealth.first_run_at | services.clock.now()))
    services.operations.update(TaskHealth, _PARTITION, task, actions)
