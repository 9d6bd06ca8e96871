"""A logger process: Lambda's polling, straight from the emulator, around the real handler."""

import sys
import threading
import time
from contextlib import suppress
from typing import Any

from functions.logger.handler import handler
from shared.aws.table import batches
from shared.hosting.lambda_function import InvocationFailed
from tallygate.local.aws import LocalSession
from tallygate.local.events import LambdaContext, queue_event

# Less than a batch takes in an outage, so two loggers also come to work on one message at once.
_VISIBILITY_SECONDS = 8
_RECEIVES_PER_BATCH = 2
_WINDOW_SECONDS = 1
# A batch spends most of its time waiting to retry. Lambda would start more loggers; threads are cheaper.
_POLLERS = 6


def main(emulator_url: str) -> None:
    """Ends if any poller does, which the soak reports."""
    sqs = LocalSession(emulator_url).create_client("sqs")
    url = handler.services.settings.resource("RECORDS_QUEUE")
    ended = threading.Event()

    def work() -> None:
        try:
            _poll(sqs, url)
        finally:
            ended.set()

    for _ in range(_POLLERS):
        threading.Thread(target=work, daemon=True).start()
    ended.wait()


def _poll(sqs: Any, url: str) -> None:
    while True:
        messages: list[dict[str, Any]] = []
        for _ in range(_RECEIVES_PER_BATCH):
            messages += sqs.receive_message(
                QueueUrl=url,
                MaxNumberOfMessages=10,
                VisibilityTimeout=_VISIBILITY_SECONDS,
                AttributeNames=["All"],
            ).get("Messages", [])
        for done in batches(_handled(messages), 10):
            entries = [{"Id": str(n), "ReceiptHandle": each["ReceiptHandle"]} for n, each in enumerate(done)]
            sqs.delete_message_batch(QueueUrl=url, Entries=entries)
        if len(messages) < 10 * _RECEIVES_PER_BATCH:
            time.sleep(_WINDOW_SECONDS)


def _handled(messages: list[dict[str, Any]]) -> list[dict[str, Any]]:
    if messages:
        with suppress(InvocationFailed):
            context = LambdaContext("logger", 1024, "logger", time.monotonic() + 29)
            result = handler(queue_event("records", messages), context)
            failed = {failure["itemIdentifier"] for failure in result["batchItemFailures"]}
            return [message for message in messages if message["MessageId"] not in failed]
    return []


if __name__ == "__main__":
    main(sys.argv[1])
