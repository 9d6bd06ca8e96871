"""What can go wrong in a soak, and how often each thing really did."""

import threading
from collections import Counter
from enum import StrEnum


class Fault(StrEnum):
    PROXY_KILLED_IN_STREAM = "proxy killed in mid-stream"
    PROXY_KILLED_AT_WRITE = "proxy killed just after a write"
    LOGGER_KILLED_AT_COMMIT = "logger killed just after a transaction"
    LOGGER_KILLED_SETTLING = "logger killed while settling holds"
    WORKER_KILLED = "worker killed just after a write"
    CLIENT_LEAVES_STREAM = "client left in mid-stream"
    CLIENT_LEAVES_WAITING = "client left before a whole reply"
    PROVIDER_ERROR = "provider answered 429 or 5xx"
    PROVIDER_HANG = "provider hung"
    PROVIDER_CUT = "provider cut its reply"
    PROVIDER_ERROR_EVENT = "provider ended a stream with an error"
    THROTTLING = "AWS call throttled"
    CONFLICT = "transaction conflict"
    ANSWER_LOST = "write applied, answer lost"
    ALL_ANSWERS_LOST = "write applied, every retry's answer lost"
    DUPLICATE = "message queued twice"
    RECORD_REFUSED = "one record refused by the table"
    SQS_OUTAGE = "call failed in an SQS outage"
    S3_OUTAGE = "call failed in an S3 outage"
    DYNAMODB_OUTAGE = "call failed in a DynamoDB outage"
    # These follow from the others, and show that the run reached the product's last resorts.
    DIRECT_WRITE = "transaction written by a proxy"
    REPLY_WITHHELD = "reply withheld for want of a record"
    FALLBACK = "fallback to another provider"
    DEAD_LETTER = "dead letter redriven"
    STALE_HOLD = "hold left for cleanup"
    KEY_RAN_OUT = "refused at a key's limit"
    CREDITS_RAN_OUT = "refused for want of credits"
    PROJECT_RAN_OUT = "refused at a project's budget"
    TAG_RAN_OUT = "refused at a tag's budget"
    END_USER_RAN_OUT = "refused at an end user's allowance"
    REPRICED = "record repriced beside the traffic"
    EXPORTED = "record exported beside the traffic"
    FOUND = "record found by a search beside the traffic"
    ERASED = "record erased beside the traffic"
    WIDENED = "record stored in a stripe that was added"
    STRIPE_TO_COUNT = "stripe handed out by the aggregator"
    STRIPE_TO_CLEAN = "stripe handed out by cleanup"
    EXPIRED = "record rolled up at its expiry"


# Each of these must strike each worker.
OF_A_WORKER = (
    *(Fault.THROTTLING, Fault.CONFLICT, Fault.ANSWER_LOST, Fault.ALL_ANSWERS_LOST, Fault.DUPLICATE),
    *(Fault.DYNAMODB_OUTAGE, Fault.WORKER_KILLED),
)


class Hits:
    """A fault counts where it takes effect, not where it is planned. Each worker's are counted apart."""

    def __init__(self) -> None:
        self._counts: Counter[tuple[Fault, str | None]] = Counter()
        self._lock = threading.Lock()

    def add(self, fault: Fault, count: int = 1, worker: str | None = None) -> None:
        with self._lock:
            self._counts[fault, worker] += count

    def counts(self) -> dict[Fault, int]:
        return {fault: self._counts[fault, None] for fault in Fault if fault is not Fault.WORKER_KILLED}

    def counts_of(self, worker: str) -> dict[Fault, int]:
        return {fault: self._counts[fault, worker] for fault in Fault}
