"""Carries AWS calls from the product's own clients to the emulator, past a function that may interfere."""

import re
import socket
import socketserver
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from io import BufferedIOBase

_EXPECT = re.compile(rb"expect: 100-continue\r\n", re.IGNORECASE)


@dataclass(frozen=True)
class AwsCall:
    caller: str  # the dummy access key, which names the process
    service: str
    operation: str  # for S3, the HTTP method
    id: str  # the same in each of the SDK's retries
    path: str
    body: bytes


# It is given a way to have the emulator apply the call. It gives the HTTP answer, or None to hang up.
Interference = Callable[[AwsCall, Callable[[], bytes]], bytes | None]


class Relay(socketserver.ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = 256

    def __init__(self, emulator_url: str, interfere: Interference) -> None:
        self.emulator = ("127.0.0.1", int(emulator_url.rpartition(":")[2]))
        self.interfere = interfere
        super().__init__(("127.0.0.1", 0), _Connection)
        self.url = f"http://127.0.0.1:{self.server_address[1]}"


def answer(status: int, body: bytes) -> bytes:
    return b"HTTP/1.1 %d Injected\r\ncontent-length: %d\r\n\r\n%b" % (status, len(body), body)


def succeeded(reply: bytes) -> bool:
    return reply.startswith(b"HTTP/1.1 20")


class _Connection(socketserver.StreamRequestHandler):
    disable_nagle_algorithm = True
    server: Relay

    def handle(self) -> None:
        with (
            suppress(ConnectionError),
            socket.create_connection(self.server.emulator) as emulator,
            emulator.makefile("rb") as answers,
        ):
            while True:
                head, waiting = _EXPECT.subn(b"", _read_head(self.rfile))
                if waiting:
                    self.wfile.write(b"HTTP/1.1 100 Continue\r\n\r\n")
                body = _read_body(self.rfile, head)
                forward = partial(_exchange, emulator, answers, head + body)
                reply = self.server.interfere(_call(head, body), forward)
                if reply is None:
                    return
                self.wfile.write(reply)


def _exchange(emulator: socket.socket, answers: BufferedIOBase, request: bytes) -> bytes:
    emulator.sendall(request)
    head = _read_head(answers)
    return head if request.startswith(b"HEAD ") else head + _read_body(answers, head)


def _call(head: bytes, body: bytes) -> AwsCall:
    caller, _, _, service, _ = _header(head, b"authorization").partition("Credential=")[2].split("/", 4)
    operation = _header(head, b"x-amz-target").rpartition(".")[2] or head.partition(b" ")[0].decode()
    path = head.split(b" ", 2)[1].decode()
    return AwsCall(caller, service, operation, _header(head, b"amz-sdk-invocation-id"), path, body)


def _header(head: bytes, name: bytes) -> str:
    found = re.search(rb"\n%b: *([^\r]*)" % name, head, re.IGNORECASE)
    return found[1].decode() if found else ""


def _read_head(source: BufferedIOBase) -> bytes:
    head = b""
    while not head.endswith(b"\r\n\r\n"):
        if not (line := source.readline()):
            raise ConnectionResetError
        head += line
    return head


def _read_body(source: BufferedIOBase, head: bytes) -> bytes:
    """Neither botocore nor the emulator sends chunks over plain HTTP."""
    size = int(_header(head, b"content-length") or 0)
    if len(body := source.read(size)) < size:
        raise ConnectionResetError
    return body
