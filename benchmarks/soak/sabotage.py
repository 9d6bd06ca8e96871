"""Decides what becomes of each AWS call that passes the relay."""

import random
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from benchmarks.soak.faults import OF_A_WORKER, Fault, Hits
from benchmarks.soak.plan import REFUSED_SOURCE
from benchmarks.soak.processes.fleet import DELETION, EXPORT, PROXIES, WORKERS, Fleet
from benchmarks.soak.relay import AwsCall, answer, succeeded
from shared.values.json_text import dump_json, load_json

_PAYLOAD = re.compile(r"/payloads/.*(log_\w+)")
_TRANSACTION = "TransactWriteItems"
_WRITES = (_TRANSACTION, "UpdateItem", "PutItem", "DeleteItem", "SendMessage", "PUT", "POST", "DELETE")
_OUTAGES = {"sqs": Fault.SQS_OUTAGE, "s3": Fault.S3_OUTAGE, "dynamodb": Fault.DYNAMODB_OUTAGE}
_THROTTLED = {"sqs": "RequestThrottled", "s3": "SlowDown", "dynamodb": "ThrottlingException"}
# Each fault's chance, and the operations that it can strike (None: all).
_CHANCES: list[tuple[Fault, float, tuple[str, ...] | None]] = [
    (Fault.CONFLICT, 0.1, (_TRANSACTION,)),
    (Fault.CONFLICT, 0.02, ("UpdateItem",)),
    (Fault.ANSWER_LOST, 0.015, _WRITES),
    (Fault.ALL_ANSWERS_LOST, 0.008, _WRITES),
    (Fault.DUPLICATE, 0.03, ("SendMessage",)),
    (Fault.THROTTLING, 0.01, None),
]
_KILL_AFTER = {
    # A hold has been placed or a payload stored, and the record is not yet sent.
    Fault.PROXY_KILLED_AT_WRITE: ("proxy", ("UpdateItem", "PUT")),
    Fault.LOGGER_KILLED_AT_COMMIT: ("logger", (_TRANSACTION,)),
    Fault.LOGGER_KILLED_SETTLING: ("logger", ("UpdateItem",)),
}
# A worker makes too few calls in a short run to leave its faults to chance. These operations meet them.
_MOMENTS = {
    Fault.THROTTLING: ("Query",),
    Fault.CONFLICT: (_TRANSACTION, "UpdateItem"),
    Fault.ANSWER_LOST: _WRITES,
    Fault.ALL_ANSWERS_LOST: _WRITES,
    Fault.DUPLICATE: ("SendMessage",),
    Fault.DYNAMODB_OUTAGE: ("GetItem", "Query"),
    Fault.WORKER_KILLED: (_TRANSACTION, "PUT"),  # Part of the work is done, and the rest is not.
}
_CALLS_BETWEEN = 8  # two faults that were ordered for one worker


class Sabotage:
    def __init__(self, seed: int, hits: Hits, fleet: Fleet, losing_content: bool = False) -> None:
        """With `losing_content` some payloads are refused on the quiet, which the checks must notice."""
        self.spoiled: set[str] = set()  # the records whose payload's last attempt met a fault
        self._losing_content = losing_content
        self.spared: set[str] = set()  # the processes that meet no more faults
        self.down: set[str] = set()
        self.down_for_workers = True
        self._draw, self._hits, self._fleet = random.Random(seed), hits, fleet
        self._lasting: dict[str, Fault] = {}  # by call: what its retries meet too
        self._kills: list[Fault] = []
        self._ordered: dict[str, list[Fault]] = {worker: [] for worker in WORKERS}
        self._calls_to_wait = dict.fromkeys(WORKERS, 0)
        self._lock = threading.Lock()

    @contextmanager
    def paused(self) -> Iterator[None]:
        """For the workers."""
        self.spared |= set(WORKERS)
        yield
        self.spared -= set(WORKERS)

    def order_faults(self, worker: str, *, kill: bool) -> None:
        """One of each kind, which waits for its moment."""
        left_out = set() if kill else {Fault.WORKER_KILLED}
        if worker in (EXPORT, DELETION):
            left_out.add(Fault.DUPLICATE)  # Their messages are the API's.
        with self._lock:
            self._ordered[worker] = [fault for fault in OF_A_WORKER if fault not in left_out]
            self._draw.shuffle(self._ordered[worker])

    def awaits(self, worker: str) -> bool:
        """Whether a fault that was ordered is still waiting, and none of its kind has struck the worker."""
        struck = self._hits.counts_of(worker)
        return not all(struck[fault] for fault in self._ordered[worker])

    def order_kill(self, kill: Fault) -> None:
        """It waits for its moment."""
        with self._lock:
            self._kills.append(kill)

    def claim_kill(self, kill: Fault) -> bool:
        with self._lock:
            if waiting := kill in self._kills:
                self._kills.remove(kill)
            return waiting

    def __call__(self, call: AwsCall, forward: Callable[[], bytes]) -> bytes | None:
        fault = self._lasting.get(call.id) or self._choose(call)
        if call.caller in PROXIES and call.operation == "PUT" and (payload := _PAYLOAD.search(call.path)):
            (self.spoiled.add if fault else self.spoiled.discard)(payload[1])
            if self._losing_content and not fault and payload[1].endswith("0"):
                return _error(call, 403, "AccessDenied")
        match fault:
            case Fault.SQS_OUTAGE | Fault.S3_OUTAGE | Fault.DYNAMODB_OUTAGE:
                return self._draw.choice((None, _error(call, 503, "ServiceUnavailable")))
            case Fault.THROTTLING:
                return _throttled(call)
            case Fault.CONFLICT:
                return _conflict(call)
            case Fault.RECORD_REFUSED:
                return _error(call, 400, "ValidationException")
            case Fault.ANSWER_LOST | Fault.ALL_ANSWERS_LOST:
                forward()
                return None
            case Fault.WORKER_KILLED:
                forward()
                self._fleet.replace(call.caller)
                return None
            case Fault.DUPLICATE:
                forward()
        reply = forward()
        if succeeded(reply):
            self._after_success(call)
        return reply

    def _choose(self, call: AwsCall) -> Fault | None:
        if call.caller in self.spared or call.service not in _OUTAGES:
            return None
        worker = call.caller if call.caller in WORKERS else None
        if call.service in self.down and (self.down_for_workers or not worker):
            fault = _OUTAGES[call.service]
        elif not worker and call.operation == _TRANSACTION and REFUSED_SOURCE.encode() in call.body:
            fault = Fault.RECORD_REFUSED
        elif drawn := self._by_order(call) or self._by_chance(call.operation):
            fault = drawn
        else:
            return None
        if fault is Fault.ALL_ANSWERS_LOST or fault in _OUTAGES.values():
            self._lasting[call.id] = fault
        self._hits.add(fault, worker=worker)
        return fault

    def _by_order(self, call: AwsCall) -> Fault | None:
        if not (ordered := self._ordered.get(call.caller)):
            return None
        with self._lock:
            self._calls_to_wait[call.caller] -= 1
            fitting = [fault for fault in ordered if call.operation in _MOMENTS[fault]]
            if not fitting or self._calls_to_wait[call.caller] > 0:
                return None
            self._calls_to_wait[call.caller] = _CALLS_BETWEEN
            ordered.remove(fitting[0])
            return fitting[0]

    def _by_chance(self, operation: str) -> Fault | None:
        for fault, chance, operations in _CHANCES:
            if (operations is None or operation in operations) and self._draw.random() < chance:
                return fault
        return None

    def _after_success(self, call: AwsCall) -> None:
        if call.caller.startswith("proxy") and call.operation == _TRANSACTION and b"seen#" in call.body:
            self._hits.add(Fault.DIRECT_WRITE)
        for kill, (function, operations) in _KILL_AFTER.items():
            if call.caller.startswith(function) and call.operation in operations and self.claim_kill(kill):
                self._fleet.replace(call.caller)
                self._hits.add(kill)
                return


def _error(call: AwsCall, status: int, code: str, **more: object) -> bytes:
    if call.service == "s3":
        return answer(status, f"<Error><Code>{code}</Code><Message>Injected</Message></Error>".encode())
    return answer(status, dump_json({"__type": code, "message": "Injected", **more}))


def _throttled(call: AwsCall) -> bytes:
    if call.operation == "BatchGetItem":  # It succeeds, and hands the keys back.
        keys = load_json(call.body)["RequestItems"]
        return answer(200, dump_json({"Responses": {}, "UnprocessedKeys": keys}))
    if call.operation == _TRANSACTION:
        return _cancelled(call, "ThrottlingError")
    return _error(call, 503 if call.service == "s3" else 400, _THROTTLED[call.service])


def _conflict(call: AwsCall) -> bytes:
    if call.operation == _TRANSACTION:
        return _cancelled(call, "TransactionConflict")
    return _error(call, 400, "TransactionConflictException")


def _cancelled(call: AwsCall, reason: str) -> bytes:
    others = len(load_json(call.body)["TransactItems"]) - 1
    reasons = [{"Code": "None"}] * others + [{"Code": reason}]
    return _error(call, 400, "TransactionCanceledException", CancellationReasons=reasons)
