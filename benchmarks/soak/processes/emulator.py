"""The emulator, hastened, as every process of a soak waits for it.

Its own web server takes two thirds of its CPU. The one here knows only what botocore and the product send.
"""

import asyncio
import runpy
from contextlib import closing, suppress
from functools import partial
from typing import Any
from unittest.mock import patch
from urllib.parse import unquote

from benchmarks.quick_emulator import hasten


async def _serve(app: Any, config: Any) -> None:
    host, _, port = config.bind[0].rpartition(":")
    server = await asyncio.start_server(partial(_converse, app), host, int(port), backlog=1024)
    await server.serve_forever()


async def _converse(app: Any, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
    with closing(writer), suppress(ConnectionError, asyncio.IncompleteReadError):
        while True:
            first, *lines = (await reader.readuntil(b"\r\n\r\n"))[:-4].split(b"\r\n")
            method, target, _ = first.split(b" ")
            path, _, query = target.partition(b"?")
            headers = {name.lower(): value.strip() for name, _, value in (x.partition(b":") for x in lines)}
            if b"expect" in headers:
                writer.write(b"HTTP/1.1 100 Continue\r\n\r\n")
            scope = {"type": "http", "method": method.decode(), "scheme": "http", "query_string": query}
            scope |= {"path": unquote(path), "raw_path": path, "headers": list(headers.items())}
            body = await reader.readexactly(int(headers.get(b"content-length", 0)))
            writer.write(await _answer(app, scope, body))


async def _answer(app: Any, scope: dict[str, Any], body: bytes) -> bytes:
    parts: list[bytes] = []

    async def receive() -> dict[str, Any]:
        return {"type": "http.request", "body": body}

    async def send(event: dict[str, Any]) -> None:
        if "status" in event:
            headers = b"".join(b"%b: %b\r\n" % (name, value) for name, value in event["headers"])
            parts.append(b"HTTP/1.1 %d -\r\n%b\r\n" % (event["status"], headers))
        elif scope["method"] != "HEAD":
            parts.append(event.get("body", b""))

    await app(scope, receive, send)
    return b"".join(parts)


if __name__ == "__main__":
    hasten()
    with patch("hypercorn.asyncio.serve", _serve):
        runpy.run_module("tallygate.local.emulator", run_name="__main__")
