"""Runs jobs from a queue, a step at a time, with a checkpoint after each."""

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from aws_lambda_powertools.utilities.data_classes import SQSEvent, SQSRecord

from shared.aws import denials, log
from shared.aws.failures import AWS_ERRORS
from shared.aws.services import Services
from shared.jobs import store
from shared.jobs.store import Job
from shared.values.clock import Deadline
from shared.values.json_text import load_json

MAX_ATTEMPTS = 4  # runs in a row that reach no checkpoint; below the queues' maxReceiveCount
MAX_RUNS = 1000  # a job requeues itself, so Lambda's own loop detection is off and this is the bound
_RETRY_SECONDS = 5
_MARGIN_SHARE = 0.1  # of the invocation's time, kept for the last step's checkpoint


@dataclass(frozen=True)
class Progress:
    state: Any
    percent: int
    wait_seconds: int = 0  # before the next step


@dataclass(frozen=True)
class Done:
    result: dict[str, Any]


@dataclass(frozen=True)
class Failed:
    """For what trying again cannot mend. An exception is tried again."""

    error: str
    result: dict[str, Any] | None = None


Outcome = Progress | Done | Failed
# A step starts from `job.state` (None at first) and returns by the deadline. It may be run twice.
Step = Callable[[Services, Job, Deadline], Outcome]


@dataclass(frozen=True)
class Worker:
    """The `queue` of a Function: `Worker({"export": export_step})`."""

    steps: Mapping[str, Step]

    def __call__(self, services: Services, event: dict[str, Any], deadline: Deadline) -> dict[str, Any]:
        working = Deadline.after(deadline.remaining() * (1 - _MARGIN_SHARE))
        failed = [
            {"itemIdentifier": message.message_id}
            for message in SQSEvent(event).records
            if not self._take(services, message, working)
        ]
        return {"batchItemFailures": failed}

    def _take(self, services: Services, message: SQSRecord, deadline: Deadline) -> bool:
        job = None
        try:
            body = load_json(message.body)
            if job := store.claim(services, body["organizationId"], body["jobId"]):
                self._run(services, job, deadline)
        except Exception as error:  # noqa: BLE001 - the message comes again and the job resumes
            log.error("A job was interrupted", error, job_id=job.id if job else None)
            denials.note(services, f"running {job.queue.lower()} jobs" if job else "running jobs", error)
            if job and not _was_replaced(services, job):
                _retry_soon(services, job, message)
            return False
        return True

    def _run(self, services: Services, job: Job, deadline: Deadline) -> None:
        if job.attempts > MAX_ATTEMPTS or job.runs > MAX_RUNS:
            store.fail(services, job, "The job was interrupted too many times. The log has the cause.")
            return
        while True:
            outcome = self.steps[job.kind](services, job, deadline)
            if isinstance(outcome, Done):
                store.finish(services, job, outcome.result)
                return
            if isinstance(outcome, Failed):
                store.fail(services, job, outcome.error, outcome.result)
                return
            job = store.checkpoint(services, job, outcome.state, outcome.percent)
            if outcome.wait_seconds or deadline.remaining() <= 0:
                store.enqueue(services, job, outcome.wait_seconds)
                return


def _was_replaced(services: Services, job: Job) -> bool:
    """By the run of a message that came twice. If this one came back soon, each would undo the other."""
    with contextlib.suppress(*AWS_ERRORS):
        stored = store.get(services, job.organization_id, job.id)
        return stored is not None and stored.worker != job.worker
    return False


def _retry_soon(services: Services, job: Job, message: SQSRecord) -> None:
    """Left alone, the message would stay hidden for longer than the function can run."""
    with contextlib.suppress(*AWS_ERRORS):
        services.sqs.change_message_visibility(
            QueueUrl=store.queue_url(services, job),
            ReceiptHandle=message.receipt_handle,
            VisibilityTimeout=_RETRY_SECONDS * job.attempts**3,
        )
