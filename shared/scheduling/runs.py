"""One invocation of a scheduled task: by its schedule, or for a unit from its queue.

A unit gets one turn at a time, and then goes to the back of the line. A small tenant's turn costs less than
queueing it would, so the schedule takes turns itself for a short while, and hands out all that is left.
"""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any, ClassVar

from shared.accounts import store as accounts
from shared.alerts import schedule_health
from shared.alerts.schedule_health import Task
from shared.aws.services import Services
from shared.scheduling.units import Claim, Line, Unit
from shared.values.clock import Deadline

TURN_SECONDS = 20
AT_ONCE_SECONDS = 30
_WORKING_SHARE = 0.9  # of the invocation; the rest is for the last batch and for saying how it went


class Run(ABC):
    task: ClassVar[Task]

    def __init__(self, services: Services, deadline: Deadline) -> None:
        self.services = services
        self.deadline = Deadline.after(deadline.remaining() * _WORKING_SHARE)
        self.organization_ids: list[str] = []
        self._line = Line(services, self.task)
        self._started_at = services.clock.now()
        self._failures: list[Exception] = []

    @abstractmethod
    def work(self, unit: Unit, turn: Deadline) -> list[Unit]:
        """Gives the units that are left to do, with this one if it has more. It may be run twice at once."""

    @abstractmethod
    def report(self, organization_id: str | None, error: Exception) -> None: ...

    @property
    def paused(self) -> bool:
        return False

    def attempt(self, organization_id: str | None, chore: Callable[[], object]) -> bool:
        """False if the chore has more to do. A failure stops neither other chores nor other tenants."""
        try:
            return chore() is not False
        except Exception as error:  # noqa: BLE001 - reported here, and raised again when the run ends
            self._failures.append(error)
            self.report(organization_id, error)
            return True

    def share_out(self) -> set[Unit]:
        """For the schedule. Gives the units that are not finished, with those of earlier runs."""
        left: set[Unit] = set()
        self.attempt(None, lambda: left.update(self._share_out()))
        return left

    def conclude(self, finished: bool) -> None:
        """Notes how it went for `/health`, and raises the first failure."""
        if self._failures:
            schedule_health.note_failure(self.services, self.task, self._failures[0])
            raise self._failures[0]
        if finished and not self.paused:
            schedule_health.note_success(self.services, self.task)

    def consume(self, event: dict[str, Any]) -> dict[str, Any]:
        """For the queue. A unit that fails is left to the next run, and its message then does nothing."""
        for message in event["Records"]:
            self.attempt(None, partial(self._consume, message["body"]))
        self.conclude(finished=False)
        return {"batchItemFailures": []}

    def _share_out(self) -> set[Unit]:
        schedule_health.note_start(self.services, self.task)
        self.organization_ids = list(accounts.organization_ids(self.services))
        claims = {claim.unit: claim for claim in self._line.claims()}
        left = self._take_turns(claims)
        if claims:
            claims = {claim.unit: claim for claim in self._line.claims()}
        since = [*(claim.since for claim in claims.values()), *([self._started_at] if left else [])]
        # Before a worker can have finished them.
        if since or schedule_health.read(self.services, self.task).behind_since:
            schedule_health.note_behind(self.services, self.task, min(since, default=None))
        lost = [unit for unit, claim in claims.items() if claim.lapses_at <= self.services.clock.now()]
        self._line.hand_out([*(unit for unit in left if unit not in claims), *lost], self._started_at)
        return {*left, *claims}

    def _take_turns(self, claims: dict[Unit, Claim]) -> list[Unit]:
        """Last come those that are behind already, and before them those that the last run reached."""
        after = schedule_health.read(self.services, self.task).resume_after or ""
        behind, now = {unit.organization_id for unit in claims}, self.services.clock.now()
        running = {unit for unit, claim in claims.items() if claim.running and claim.lapses_at > now}
        order = sorted(self.organization_ids, key=lambda id_: (id_ in behind, id_ <= after, id_))
        waiting = deque(unit for unit in map(Unit, order) if unit not in running)
        stop = Deadline.after(min(self.deadline.remaining(), AT_ONCE_SECONDS))
        left: list[Unit] = []
        while waiting:
            unit = waiting.popleft()
            more = self._turn(unit)
            left += more
            if unit in claims and unit not in more:
                self._line.release(claims[unit])
            if waiting and stop.remaining() <= 0:
                schedule_health.note_unfinished(self.services, self.task, unit.organization_id)
                break
        return [*waiting, *left]

    def _turn(self, unit: Unit) -> list[Unit]:
        left: list[Unit] = []
        turn = Deadline.after(min(self.deadline.remaining(), TURN_SECONDS))
        self.attempt(unit.organization_id, lambda: left.extend(self.work(unit, turn)))
        return left

    def _consume(self, body: str) -> None:
        if (claim := self._line.take(body)) is None:
            return
        left = self._turn(claim.unit)
        self._line.hand_out((unit for unit in left if unit != claim.unit), claim.since)
        if claim.unit in left and not self._failures:
            self._line.send_to_back(claim)
            return
        self._line.release(claim)
        organization_id, stripe, day = claim.unit
        if day and stripe is not None and not (self._failures or self._line.has_day(organization_id, day)):
            self._line.hand_out([Unit(organization_id, day=day)], claim.since)
        self._note_progress(claim)

    def _note_progress(self, ended: Claim) -> None:
        """A run has succeeded when its last unit ends, with every earlier run's, if none has failed."""
        later = []
        for claim in self._line.claims():
            if claim.since <= ended.since:
                return
            later.append(claim.since)
        schedule_health.note_behind(self.services, self.task, min(later, default=None))
        failed_at = schedule_health.read(self.services, self.task).failed_at
        if not (self._failures or self.paused or (failed_at and failed_at >= ended.since)):
            schedule_health.note_success(self.services, self.task)
