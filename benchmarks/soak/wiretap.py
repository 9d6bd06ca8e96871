"""Notes what the functions send to SQS and SNS, as no store has it at the end."""

import re
from collections.abc import Callable

from benchmarks.soak.faults import Fault, Hits
from benchmarks.soak.processes.fleet import AGGREGATOR, CLEANUP, PROXIES
from benchmarks.soak.relay import AwsCall, Interference, succeeded
from shared.values.json_text import load_json

_STRIPE = re.compile(rb'stripe\\":\d')
_UNITS = {CLEANUP: Fault.STRIPE_TO_CLEAN, AGGREGATOR: Fault.STRIPE_TO_COUNT}


class Wiretap:
    def __init__(self, hits: Hits) -> None:
        self.messages: list[bytes] = []
        self.records: dict[str, str] = {}  # by id: each message that a proxy tried to queue
        self.queued: set[str] = set()  # those that SQS took
        self._hits = hits

    def before(self, interfere: Interference) -> Interference:
        def listen(call: AwsCall, forward: Callable[[], bytes]) -> bytes | None:
            if call.service in ("sqs", "sns"):
                self.messages.append(call.body)
            sends = call.operation.startswith("SendMessage")
            return interfere(call, self._noting(call, forward) if sends else forward)

        return listen

    def _noting(self, call: AwsCall, forward: Callable[[], bytes]) -> Callable[[], bytes]:
        record_id = None
        if call.caller in PROXIES:
            message = load_json(call.body)["MessageBody"]
            if record_id := load_json(message).get("sk", {}).get("S"):
                self.records[record_id] = message

        def send() -> bytes:
            reply = forward()
            if succeeded(reply) and record_id:
                self.queued.add(record_id)
            elif succeeded(reply) and call.caller in _UNITS:
                self._hits.add(_UNITS[call.caller], len(_STRIPE.findall(call.body)))
            return reply

        return send
