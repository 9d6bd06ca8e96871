"""OpenAI's embeddings, served by the clouds' models. Some take one text a call, so a request can be many."""

import base64
import struct
import threading
from collections.abc import Callable
from typing import Any, NamedTuple

from functions.proxy.call import Call
from functions.proxy.upstream.asking import accepted, ask
from functions.proxy.upstream.failures import ProviderFailure, unreadable
from functions.proxy.upstream.target import Target
from functions.proxy.upstream.transport import LocalUpstream, Waiter, read_all
from shared.aws.side_by_side import side_by_side
from shared.metering.json_fields import count
from shared.providers.catalog import BEDROCK
from shared.values.errors import BadRequest
from shared.values.json_text import dump_json, load_json
from shared.wire.shapes import Json, object_in, objects_in

MAX_INPUTS = 2048
_AT_ONCE = 8
_COUNT_HEADER = "x-amzn-bedrock-input-token-count"


class _Family(NamedTuple):
    batch: int
    request: Callable[[list[str], Json], Json]  # From the texts, and the client's whole request.
    vectors: Callable[[Json], Any]


def _sized(name: str, body: Json) -> Json:
    return {name: body["dimensions"]} if body.get("dimensions") else {}


def _for_nova(texts: list[str], body: Json) -> Json:
    text = {"value": texts[0], "truncationMode": "NONE"}
    settings = {"embeddingPurpose": "GENERIC_INDEX", "text": text, **_sized("embeddingDimension", body)}
    return {"taskType": "SINGLE_EMBEDDING", "singleEmbeddingParams": settings}


def _for_cohere(texts: list[str], body: Json) -> Json:
    purpose = body.get("input_type") or "search_document"
    return {"texts": texts, "input_type": purpose, **_sized("output_dimension", body)}


def _for_vertex(texts: list[str], body: Json) -> Json:
    return {"instances": [{"content": t} for t in texts], "parameters": _sized("outputDimensionality", body)}


def _predictions(reply: Json) -> list[Json]:
    return [object_in(each.get("embeddings")) for each in objects_in(reply.get("predictions"))]


def _from_vertex(reply: Json) -> list[Any]:
    return [each.get("values") for each in _predictions(reply)]


_BEDROCKS = {
    "titan-embed": _Family(
        1,
        lambda texts, body: {"inputText": texts[0], **_sized("dimensions", body)},
        lambda reply: [reply.get("embedding")],
    ),
    "cohere.embed": _Family(
        96,
        _for_cohere,
        lambda reply: object_in(reply.get("embeddings")).get("float") or reply.get("embeddings"),
    ),
    "nova": _Family(
        1, _for_nova, lambda reply: [e.get("embedding") for e in objects_in(reply.get("embeddings"))]
    ),
}
# A call may hold 20,000 tokens, and each text counts for at most 2,048.
_VERTEX = _Family(9, _for_vertex, _from_vertex)


def check(target: Target, body: Json) -> None:
    _family(target)
    _texts(body)


def embed(call: Call, target: Target, body: Json) -> LocalUpstream:
    """Where only some calls fail, the reply is an error with the usage of the others, which is billed."""
    family, texts, waiter = _family(target), _texts(body), _Shared(call.waiting)
    url = target.url(path="/invoke" if target.provider is BEDROCK else ":predict")
    failures: list[ProviderFailure] = []
    characters: list[int] = []  # Vertex bills its older models by these.

    def one(start: int) -> tuple[list[Any], int]:
        batch, tokens = texts[start : start + family.batch], 0
        if failures:
            return [], 0
        try:
            upstream = ask(call.services, waiter, target, "POST", url, {}, family.request(batch, body))
            reply = _parsed(read_all(accepted(target, upstream)))
            tokens = _tokens(reply, upstream.headers.get(_COUNT_HEADER, ""))
            characters.append(count(object_in(reply.get("metadata")).get("billableCharacterCount")))
            return _checked(family.vectors(reply), len(batch)), tokens
        except ProviderFailure as failure:
            failures.append(failure)
            return [], tokens

    results = [one(0)]  # Alone, so that a refusal costs one call, and credentials are fetched once.
    results += side_by_side(one, range(family.batch, len(texts), family.batch), _AT_ONCE)
    tokens = sum(tokens for _, tokens in results)
    usage = {"usage": {"prompt_tokens": tokens, "total_tokens": tokens}} if tokens else {}
    if tokens and any(characters):
        usage["usage"]["billable_characters"] = sum(characters)
    if failures and not tokens:
        raise failures[0]
    if failures:
        error = {"message": failures[0].message, "code": failures[0].status}
        return LocalUpstream([dump_json({"error": error, **usage})])
    vectors = (vector for found, _ in results for vector in found)
    packed = body.get("encoding_format") == "base64"
    data = [
        {"object": "embedding", "index": index, "embedding": _packed(vector) if packed else vector}
        for index, vector in enumerate(vectors)
    ]
    return LocalUpstream([dump_json({"object": "list", "model": target.model, "data": data, **usage})])


def _family(target: Target) -> _Family:
    if target.provider is not BEDROCK:
        return _VERTEX._replace(batch=1) if "gemini" in target.model else _VERTEX
    for name, family in _BEDROCKS.items():
        if name in target.priced_model and "embed" in target.priced_model:
            return family
    message = "On Bedrock this route serves Titan's, Cohere's and Nova's embeddings. Use /model/{id}/invoke."
    raise BadRequest(message, code="unsupported_route")


def _texts(body: Json) -> list[str]:
    given = body.get("input")
    texts = given if isinstance(given, list) else [given]
    if not texts or not all(isinstance(text, str) for text in texts):
        raise BadRequest("'input' must be one or more texts: tokens mean nothing to another vendor's model.")
    if len(texts) > MAX_INPUTS:
        raise BadRequest(f"'input' has {len(texts):,} texts; the limit is {MAX_INPUTS:,}.")
    return [str(text) for text in texts]


def _parsed(data: bytes) -> Json:
    try:
        return object_in(load_json(data))
    except ValueError:
        raise unreadable() from None


def _tokens(reply: Json, header: str) -> int:
    if header.isdecimal():
        return int(header)
    counted = (count(object_in(each.get("statistics")).get("token_count")) for each in _predictions(reply))
    return sum(counted) or count(reply.get("inputTextTokenCount"))


def _checked(vectors: object, expected: int) -> list[Any]:
    if not (isinstance(vectors, list) and len(vectors) == expected):
        raise unreadable()
    if not all(isinstance(each, list) and all(isinstance(n, int | float) for n in each) for each in vectors):
        raise unreadable()
    return vectors


def _packed(vector: list[float]) -> str:
    return base64.b64encode(struct.pack(f"<{len(vector)}f", *vector)).decode()


class _Shared:
    """One thread at a time may write to the client."""

    def __init__(self, waiter: Waiter) -> None:
        self._waiter, self._lock = waiter, threading.Lock()

    def patience(self) -> float:
        with self._lock:
            return self._waiter.patience()

    def keep_alive(self) -> None:
        with self._lock:
            self._waiter.keep_alive()
