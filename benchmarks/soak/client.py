"""Sends one order to a proxy, and notes what its client saw."""

import http.client
import time
from contextlib import closing, suppress
from dataclasses import dataclass
from urllib.parse import quote

from benchmarks.soak.faults import Fault, Hits
from benchmarks.soak.plan import CHAT, CONVERSE, GEMINI, MESSAGES, REFUSED_SOURCE, RESPONSES, Order
from benchmarks.soak.processes.fleet import PROXIES, Fleet
from benchmarks.soak.sabotage import Sabotage
from benchmarks.soak.tenants import Tenants
from shared.values.json_text import dump_json

_PATIENCE_SECONDS = 120
_REFUSALS = {b"This key has $": Fault.KEY_RAN_OUT, b"left in credits": Fault.CREDITS_RAN_OUT}
_BUDGET_REFUSALS = {
    "project": Fault.PROJECT_RAN_OUT,
    "tag": Fault.TAG_RAN_OUT,
    "endUser": Fault.END_USER_RAN_OUT,
}
RAN_OUT = (*_REFUSALS.values(), *_BUDGET_REFUSALS.values())
_LAST_EVENTS = {
    CHAT: b"[DONE]",
    MESSAGES: b"message_stop",
    RESPONSES: b"response.completed",
    GEMINI: b"finishReason",
    CONVERSE: b"metadata",
}


@dataclass
class Outcome:
    order: Order
    status: int | None = None
    record_id: str | None = None
    body: bytes = b""
    ended: bool = False  # the HTTP reply came to its end, be it an error

    @property
    def whole(self) -> bool:
        """As an SDK would judge it: a stream's last event is enough."""
        if self.status != 200 or not self.order.stream:
            return self.status == 200 and self.ended
        return _LAST_EVENTS[self.order.path] in self.body

    @property
    def withheld(self) -> bool:
        return b"could not be recorded" in self.body


@dataclass
class Client:
    tenants: Tenants
    fleet: Fleet
    sabotage: Sabotage
    hits: Hits

    def send(self, order: Order) -> Outcome:
        outcome = Outcome(order)
        proxy, connection = self._connect(order.number)
        with closing(connection), suppress(ConnectionError, http.client.HTTPException):
            connection.request("POST", _path(order), _body(order), self._headers(order))
            if order.fault is Fault.CLIENT_LEAVES_WAITING:
                self.hits.add(order.fault)
            else:
                with connection.getresponse() as response:
                    self._read(response, outcome, proxy)
        self.hits.add(Fault.REPLY_WITHHELD, outcome.withheld)
        if outcome.status == 402:
            for words, fault in _REFUSALS.items():
                self.hits.add(fault, words in outcome.body)
            for scope, budget in self.tenants.budgets.items():
                self.hits.add(_BUDGET_REFUSALS[scope], budget["id"].encode() in outcome.body)
        return outcome

    def _read(self, response: http.client.HTTPResponse, outcome: Outcome, proxy: str) -> None:
        outcome.status, outcome.record_id = response.status, response.getheader("x-generation-id")
        while piece := response.read1():
            outcome.body += piece
            if outcome.status == 200 and outcome.order.stream and not outcome.whole:
                if outcome.order.fault is Fault.CLIENT_LEAVES_STREAM:
                    self.hits.add(Fault.CLIENT_LEAVES_STREAM)
                    return
                if self.sabotage.claim_kill(Fault.PROXY_KILLED_IN_STREAM):
                    self.fleet.replace(proxy)
                    self.hits.add(Fault.PROXY_KILLED_IN_STREAM)
        outcome.ended = not response.length

    def _connect(self, turn: int) -> tuple[str, http.client.HTTPConnection]:
        """To the next proxy that is up. Nothing has been sent yet, so no request is ever made twice."""
        while True:
            proxy = PROXIES[turn % len(PROXIES)]
            port = self.fleet.ports[proxy]
            connection = http.client.HTTPConnection("127.0.0.1", port, timeout=_PATIENCE_SECONDS)
            with suppress(ConnectionError):
                connection.connect()
                return proxy, connection
            self.fleet.require_alive()
            time.sleep(0.02)
            turn += 1

    def _headers(self, order: Order) -> dict[str, str]:
        return {
            "authorization": f"Bearer {self.tenants.keys[order.spender]['token']}",
            "x-tallygate-retention": order.level,
            "x-request-id": str(order.number),
            "x-llmgateway-user-id": order.end_user,
            "x-tallygate-tags": order.tag,
            "x-source": REFUSED_SOURCE if order.fault is Fault.RECORD_REFUSED else "soak.example",
        }


def _path(order: Order) -> str:
    model = quote(order.model, safe="")
    if order.path == GEMINI:
        return f"{GEMINI}/{model}:{'streamGenerateContent?alt=sse' if order.stream else 'generateContent'}"
    if order.path == CONVERSE:
        return f"{CONVERSE}/{model}/{'converse-stream' if order.stream else 'converse'}"
    return order.path


def _body(order: Order) -> bytes:
    # Longer in bytes than any prompt is in tokens, as with a real tokenizer.
    text = f"This is order {order.number} of the soak, and its content is marked as {order.marker}."

    def limit(name: str) -> dict[str, int]:
        return {name: order.max_tokens} if order.max_tokens else {}

    if order.path == GEMINI:
        contents = [{"role": "user", "parts": [{"text": text}]}]
        return dump_json({"contents": contents, "generationConfig": limit("maxOutputTokens")})
    if order.path == CONVERSE:
        messages = [{"role": "user", "content": [{"text": text}]}]
        return dump_json({"messages": messages, "inferenceConfig": limit("maxTokens")})
    body = {"model": order.model, "stream": order.stream}
    if order.path == RESPONSES:
        return dump_json({**body, "input": text, "store": False, **limit("max_output_tokens")})
    return dump_json({**body, "messages": [{"role": "user", "content": text}], **limit("max_tokens")})
