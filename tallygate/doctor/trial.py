"""The doctor's own organisation, and the calls that its checks share."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from tallygate.doctor.findings import ASK_THE_ACCOUNT, READ_THE_LOG, Problem, remedy_for_denial
from tallygate.errors import CommandError
from tallygate.remote.client import Client, Refused
from tallygate.remote.jobs import Job

T = TypeVar("T")
Json = dict[str, Any]

NAME = "Tallygate doctor"
MODEL = "demo/echo"
TEXT = "Grüße, 世界 🙂: one two three"
# With what routers and decoders are apt to change. `%41` becomes `A` if it is decoded twice.
END_USER = "doctor/ü +%41?&#=.."
_PAUSE_SECONDS = 0.5


class Consumer(NamedTuple):
    function: str
    queue: str
    work: str  # as `/health` names it in a denial


LOGGER = Consumer("LoggerFunction", "RecordsQueue", "storing records")
EXPORT = Consumer("ExportWorkerFunction", "ExportQueue", "running export jobs")
DELETION = Consumer("DeletionFunction", "DeletionQueue", "running deletion jobs")


@dataclass
class Trial:
    client: Client  # with the organisation's owner key
    organization_id: str
    patience: float  # seconds, for each thing that happens behind a queue
    began_at: str | None  # by the gateway's clock, unless `/health` does not answer
    stoppage_of: Callable[[str], Problem | None]  # a function, as far as the AWS account shows
    stuck: set[Consumer] = field(default_factory=set)
    told: set[tuple[str, str]] = field(default_factory=set)  # denials
    budget_id: str | None = None
    record_id: str | None = None
    record: Json | None = None

    @property
    def path(self) -> str:
        return f"/organizations/{self.organization_id}"

    def stored_record(self) -> Json:
        return needed(self.record, "a stored record")

    def eventually(self, look: Callable[[], T | None], consumer: Consumer) -> T | None:
        """The first thing that `look` finds, or None when patience ends. A known cause ends the wait."""
        if consumer in self.stuck:
            raise Problem(f"It needs a {consumer.function} that works.", None, "skipped")
        deadline = time.monotonic() + self.patience
        while (found := look()) is None:
            cause = self.stoppage_of(consumer.function) or self.denial(consumer.work)
            if cause or time.monotonic() >= deadline:
                self.stuck.add(consumer)
                if cause:
                    raise cause
                return None
            time.sleep(_PAUSE_SECONDS)
        return found

    def denial(self, work: str | None = None) -> Problem | None:
        """What has been denied since the trial began, for this work or any, and has not been told yet."""
        try:
            listed = self.client.get("/health").get("denials", []) if self.began_at else []
        except CommandError:
            if work is None:
                raise
            return None  # It must not take the place of what the caller has found.
        fresh = {(each["work"], each["cause"]) for each in listed if each["at"] >= self.began_at} - self.told
        if not (found := sorted(each for each in fresh if work in (None, each[0]))):
            return None
        self.told.update(found)
        told = " ".join(f"{failing.capitalize()} fails: {cause}." for failing, cause in found)
        return Problem(told, remedy_for_denial(told))

    def log(self, record_id: str) -> Json | None:
        try:
            return dict(self.client.get(f"/logs/{record_id}")["log"])
        except Refused as refusal:
            if refusal.status != 404:
                raise
            return None

    def result_of(self, started: Json, consumer: Consumer) -> Job:
        """The job, once the function behind the queue has done it."""
        job: Job = started["job"]
        function, queue, work = consumer

        def ended() -> Job | None:
            job.update(self.client.get(f"/jobs/{job['id']}")["job"])
            return job if job["status"] in ("done", "failed") else None

        self.eventually(ended, consumer)
        if job["status"] == "done":
            return job
        if job["status"] == "failed":
            raise self.denial(work) or Problem(f"The job failed in {function}: {job['error']}", READ_THE_LOG)
        if job["status"] == "queued":
            raise Problem(
                f"{function} did not take the job from {queue} in {self.patience:g} s.",
                f"Enable its trigger, and check its concurrency and its role. {ASK_THE_ACCOUNT}",
            )
        raise Problem(
            f"{function} began the job, and did not finish it in {self.patience:g} s.",
            f"If it is only slow, give a longer --wait. {READ_THE_LOG}",
        )


def chat(**more: object) -> Json:
    return {"model": MODEL, "messages": [{"role": "user", "content": TEXT}], "max_tokens": 50, **more}


def needed(value: T | None, what: str) -> T:
    if value is None:
        raise Problem(f"It needs {what}.", None, "skipped")
    return value
