"""ministack inside the test's process: on a loopback port for all, and with a short cut for our own clients.

Signing, HTTP and parsing cost several times what the emulator's own work does. So a DynamoDB or SQS call from
this process is serialised by botocore as ever, and then handed straight to the emulator's handler.
"""

import asyncio
import contextvars
import importlib
import json
import logging
import os
import re
import selectors
import socket
import threading
import time
from contextlib import contextmanager
from unittest.mock import patch

import orjson
from botocore.awsrequest import AWSResponse
from botocore.parsers import create_parser

from benchmarks.quick_emulator import hasten
from shared.aws.direct.operations import with_bytes
from tallygate.local.emulator import STORES, emulator_environment

# Their answers hold no timestamp, so all that botocore's parser would do is to decode binary values.
_ITEM_OPERATIONS = ("Item", "Items", "Query", "Scan")
_BINARY = re.compile(rb'"BS?":')


class _Turns(selectors.DefaultSelector):
    """ministack counts on one event loop to keep calls apart. The loop holds `lock` unless it is idle."""

    def __init__(self):
        super().__init__()
        self.lock = threading.Lock()

    def select(self, timeout=None):
        self.lock.release()
        try:
            return super().select(timeout)
        finally:
            self.lock.acquire()


class Emulator:
    def __init__(self, port, scratch):
        self.url = f"http://127.0.0.1:{port}"
        self._turns = _Turns()
        # ministack reads its settings, and would give the root logger a handler, on import.
        environment = emulator_environment(port, scratch)
        with patch.dict(os.environ, environment, clear=True), patch("logging.basicConfig"):
            self._app = importlib.import_module("ministack.app").app
            self._services = {
                name: importlib.import_module(f"ministack.services.{name}") for name in STORES.split(",")
            }
        hasten()

    def take_short_cut(self, events):
        """Give it a client's events, or a session that has made no client yet."""
        for service in ("dynamodb", "sqs"):
            events.register(f"before-call.{service}", self._answer)

    def empty(self):
        """Removes every item, message, object and upload, and leaves the stores themselves."""
        dynamodb, sqs, s3 = (self._services[name] for name in ("dynamodb", "sqs", "s3"))
        with self._turns.lock:
            for table in dynamodb._tables.values():
                table["items"].clear()
                table.pop(dynamodb._INDEX_MEMBERS, None)
                table.update(ItemCount=0, TableSizeBytes=0)
            for queue in sqs._queues.values():
                queue["messages"].clear()
            for bucket in s3._buckets.values():
                bucket["objects"].clear()
            for state in (dynamodb._txn_idempotency, s3._object_tags, s3._multipart_uploads):
                state.clear()

    def serve(self, listener, stopping):
        from hypercorn.asyncio import serve
        from hypercorn.config import Config

        async def requests_only(scope, receive, send):
            """Its start-up would look for Docker and start schedulers."""
            if scope["type"] == "http":
                await self._app(scope, receive, send)

        config = Config()
        config.bind, config.keep_alive_timeout = [f"fd://{listener.detach()}"], 3600
        config.errorlog, config.graceful_timeout = logging.getLogger("hypercorn.error"), 0
        with self._turns.lock, asyncio.Runner(loop_factory=self._loop) as runner:
            runner.run(
                serve(requests_only, config, shutdown_trigger=lambda: asyncio.to_thread(stopping.wait))
            )

    def _loop(self):
        return asyncio.SelectorEventLoop(self._turns)

    def _answer(self, model, params, **_):
        if b'"WaitTimeSeconds"' in params["body"]:
            return None  # A long poll needs the event loop.
        headers = {name.lower(): value for name, value in params["headers"].items()}
        headers["host"] = self.url.removeprefix("http://")
        handler = self._services[model.service_model.service_name].handle_request
        time.sleep(0)  # As a socket would, let other threads in between any two calls, so that races happen.
        with self._turns.lock:
            status, headers, body = _finish(handler("POST", "/", headers, params["body"], {}))
        response = AWSResponse(params["url"], status, headers, None)
        return response, _parse(model, {"status_code": status, "headers": response.headers, "body": body})


def _finish(coroutine):
    try:
        contextvars.Context().run(coroutine.send, None)
    except StopIteration as finished:
        return finished.value
    raise AssertionError("The emulator waited for something, outside its event loop.")


def _parse(model, response):
    if response["status_code"] == 200 and model.name.endswith(_ITEM_OPERATIONS):
        body = response["body"]
        parsed = json.loads(body, object_hook=with_bytes) if _BINARY.search(body) else orjson.loads(body)
        return parsed | {"ResponseMetadata": {"HTTPStatusCode": 200, "RetryAttempts": 0}}
    parser = create_parser("json")
    parsed = parser.parse(response, model.output_shape)
    if shape := model.service_model.shape_for_error_code(parsed.get("Error", {}).get("Code")):
        parsed |= parser.parse(response, shape)
    return parsed


@contextmanager
def emulator_in_this_process(scratch):
    listener, stopping = socket.create_server(("127.0.0.1", 0), backlog=256), threading.Event()
    emulator = Emulator(listener.getsockname()[1], scratch)
    thread = threading.Thread(target=emulator.serve, args=(listener, stopping), daemon=True)
    thread.start()
    try:
        yield emulator
    finally:
        stopping.set()
        thread.join(10)
