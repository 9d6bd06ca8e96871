"""Writes a reply in Anthropic's Messages format, whole or as events."""

import secrets

from shared.metering.usage import Usage
from shared.translation.blocks import Block, Blocks, Delta, as_input
from shared.translation.pieces import CallStart, Citation, Head, Piece
from shared.wire.messages import MESSAGES
from shared.wire.shapes import Json

_REASONS = {"stop": "end_turn", "length": "max_tokens", "content_filter": "refusal"}


class ReplyWriter:
    def __init__(self, request: Json) -> None:
        self._maker: str | None = None  # until the message has started
        self._blocks = _ContentBlocks()

    def events(self, head: Head, pieces: list[Piece]) -> list[Json]:
        opening = []
        if self._maker is None:
            self._maker, opening = head.maker, [_message_start(head)]
        return opening + self._blocks.events(self._maker, pieces)

    def closing(self, head: Head, usage: Usage) -> list[Json]:
        events, order = self.events(head, []) + self._blocks.closing(), self._blocks.order
        stop = order.stop
        reason = "tool_use" if order.called and stop.reason == "stop" else _REASONS[stop.reason]
        sequence = stop.sequence if reason == "end_turn" else None
        ending = {"stop_reason": "stop_sequence" if sequence else reason, "stop_sequence": sequence}
        return [
            *events,
            {"type": "message_delta", "delta": ending, "usage": _usage(usage)},
            {"type": "message_stop"},
        ]

    def whole(self, head: Head, pieces: list[Piece], usage: Usage) -> Json:
        assembler = MESSAGES.assembler()
        for event in self.events(head, pieces) + self.closing(head, usage):
            assembler.feed(event)
        message = assembler.reply()
        for use in (block for block in message["content"] if block["type"] == "tool_use"):
            use["input"] = as_input(use["input"])
        return message


class _ContentBlocks(Blocks):
    def start(self, index: int, block: Block) -> Json:
        empty: Json
        if isinstance(block, CallStart):
            empty = {"type": "tool_use", "id": block.id, "name": block.name, "input": {}}
        elif block == "thinking":
            empty = {"type": "thinking", "thinking": "", "signature": ""}
        else:
            empty = {"type": "text", "text": ""}
        return {"type": "content_block_start", "index": index, "content_block": empty}

    def delta(self, index: int, kind: Delta, text: str) -> Json:
        if kind == "arguments":
            return _delta(index, {"type": "input_json_delta", "partial_json": text})
        return _delta(index, {"type": f"{kind}_delta", kind: text})

    def citation(self, index: int, cited: Citation) -> Json:
        source = {"type": "web_search_result_location", "url": cited.url, "title": cited.title or None}
        citation = {**source, "cited_text": "", "encrypted_index": ""}
        return _delta(index, {"type": "citations_delta", "citation": citation})

    def stop(self, index: int) -> Json:
        return {"type": "content_block_stop", "index": index}


def _delta(index: int, delta: Json) -> Json:
    return {"type": "content_block_delta", "index": index, "delta": delta}


def _message_start(head: Head) -> Json:
    message: Json = {
        "id": head.id or f"msg_{secrets.token_hex(12)}",
        "type": "message",
        "role": "assistant",
        "model": head.model,
        "content": [],
        "stop_reason": None,
        "stop_sequence": None,
        "usage": {"input_tokens": 0, "output_tokens": 0},
    }
    return {"type": "message_start", "message": message}


def _usage(usage: Usage) -> Json:
    return {
        "input_tokens": usage.uncached_input_tokens,
        "cache_read_input_tokens": usage.cached_tokens,
        "cache_creation_input_tokens": usage.cache_write_tokens,
        "output_tokens": usage.completion_tokens,
        "output_tokens_details": {"thinking_tokens": usage.reasoning_tokens},
    }
