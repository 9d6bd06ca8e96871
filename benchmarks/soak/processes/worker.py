"""A process for one function's jobs, or for its schedule and its units: Lambda around the real handler."""

import importlib
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import Any

from botocore.exceptions import ClientError

from benchmarks.soak.processes.fleet import TICK
from shared.disposal.cleanup import due_data
from shared.hosting.lambda_function import Function, InvocationFailed
from shared.scheduling import runs, units
from shared.usage import striped_count
from shared.values.clock import LAMBDA_MAX_SECONDS
from tallygate.local.aws import LocalSession
from tallygate.local.events import LambdaContext, queue_event

# A message is kept hidden while it is worked on, so that it comes again this soon after a kill or a failure.
_HIDDEN_SECONDS = 3
_POLLERS = 4


class _Worker:
    def __init__(self, handler: Function, sqs: Any, queue_url: str, clock_file: Path) -> None:
        self._handler, self._services = handler, handler.services
        self._sqs, self._queue, self._clock_file = sqs, {"QueueUrl": queue_url}, clock_file
        self._running: list[str] = []  # the messages' bodies

    def poll(self) -> None:
        with ThreadPoolExecutor(1) as invoker:
            while True:
                found = self._sqs.receive_message(
                    **self._queue, VisibilityTimeout=_HIDDEN_SECONDS, WaitTimeSeconds=10
                )
                for message in found.get("Messages", []):
                    handle = {**self._queue, "ReceiptHandle": message["ReceiptHandle"]}
                    invocation = invoker.submit(self._handled, message)
                    while wait([invocation], timeout=1).not_done:
                        self._hide(handle)
                    if invocation.result():
                        with suppress(ClientError):
                            self._sqs.delete_message(**handle)
                    else:
                        self._hide(handle)  # A job would wait for minutes.

    def _hide(self, handle: dict[str, str]) -> None:
        with suppress(ClientError):  # A handle is void once the message has been received again.
            self._sqs.change_message_visibility(**handle, VisibilityTimeout=_HIDDEN_SECONDS)

    def _handled(self, message: dict[str, Any]) -> bool:
        body, services = message["Body"], self._services
        ahead = timedelta(seconds=float(self._clock_file.read_text()))
        services.clock.offset = services.settings.clock_offset + ahead
        context = LambdaContext("worker", 1024, "worker", time.monotonic() + LAMBDA_MAX_SECONDS)
        if body == TICK:
            with suppress(InvocationFailed):  # The next run finds its work.
                self._handler({}, context)
            return True
        self._running.append(body)
        try:
            handled = not self._handler(queue_event("work", [message]), context)["batchItemFailures"]
        except InvocationFailed:
            handled = False
        self._running.remove(body)
        # SQS would hide the message of a run that its double has replaced for as long as that can last.
        while not handled and body in self._running:
            time.sleep(0.1)
        return handled


def main(emulator_url: str, module: str, queue_url: str, clock_file: str, many_records: str) -> None:
    """Ends if any poller does, which the soak reports."""
    # So that a run of any size hands work out, as a busy stack does.
    runs.AT_ONCE_SECONDS = 0
    striped_count.LARGE_DAY = min(striped_count.LARGE_DAY, int(many_records))
    due_data.BACKLOG = min(due_data.BACKLOG, int(many_records))
    units._LONGEST_TURN = timedelta(seconds=30)  # Or a kill would end an organisation's part in the run.

    sqs = LocalSession(emulator_url).create_client("sqs")
    worker = _Worker(importlib.import_module(module).handler, sqs, queue_url, Path(clock_file))
    ended = threading.Event()

    def work() -> None:
        try:
            worker.poll()
        finally:
            ended.set()

    for _ in range(_POLLERS):
        threading.Thread(target=work, daemon=True).start()
    ended.wait()


if __name__ == "__main__":
    main(*sys.argv[1:])
