"""Writes a reply in Bedrock's Converse format, whole or as events."""

from shared.metering.usage import Usage
from shared.translation.blocks import Block, Blocks, Delta, as_input
from shared.translation.conversation import present
from shared.translation.pieces import CallStart, Citation, Head, Piece
from shared.wire.bedrock import CONVERSE, blocks_in
from shared.wire.shapes import Json

_REASONS = {"stop": "end_turn", "length": "max_tokens", "content_filter": "content_filtered"}


class ReplyWriter:
    def __init__(self, request: Json) -> None:
        self._opening: list[Json] = [{"messageStart": {"role": "assistant"}}]
        self._blocks = _ContentBlocks()

    def events(self, head: Head, pieces: list[Piece]) -> list[Json]:
        opening, self._opening = self._opening, []
        return opening + self._blocks.events(head.maker, pieces)

    def closing(self, head: Head, usage: Usage) -> list[Json]:
        events, order = self._opening + self._blocks.closing(), self._blocks.order
        stop = order.stop
        reason = "tool_use" if order.called and stop.reason == "stop" else _REASONS[stop.reason]
        if reason == "end_turn" and (stop.sequence or stop.native == "stop_sequence"):
            reason = "stop_sequence"
        metadata = {"usage": _usage(usage), "metrics": {"latencyMs": 0}}
        return [*events, {"messageStop": {"stopReason": reason}}, {"metadata": metadata}]

    def whole(self, head: Head, pieces: list[Piece], usage: Usage) -> Json:
        assembler = CONVERSE.assembler()
        for event in self.events(head, pieces) + self.closing(head, usage):
            assembler.feed(event)
        reply = assembler.reply()
        for use in (block["toolUse"] for block in blocks_in(reply) if "toolUse" in block):
            use["input"] = as_input(use["input"])
        return reply


class _ContentBlocks(Blocks):
    def start(self, index: int, block: Block) -> Json | None:
        """Only a call has an event for its start."""
        if not isinstance(block, CallStart):
            return None
        return _event(
            "contentBlockStart", index, start={"toolUse": {"toolUseId": block.id, "name": block.name}}
        )

    def delta(self, index: int, kind: Delta, text: str) -> Json:
        delta: Json
        if kind == "text":
            delta = {"text": text}
        elif kind == "arguments":
            delta = {"toolUse": {"input": text}}
        else:
            delta = {"reasoningContent": {"text" if kind == "thinking" else "signature": text}}
        return _event("contentBlockDelta", index, delta=delta)

    def citation(self, index: int, cited: Citation) -> Json:
        citation = present(title=cited.title, location={"web": {"url": cited.url}})
        return _event("contentBlockDelta", index, delta={"citation": citation})

    def stop(self, index: int) -> Json:
        return _event("contentBlockStop", index)


def _event(kind: str, index: int, **fields: object) -> Json:
    return {kind: {"contentBlockIndex": index, **fields}}


def _usage(usage: Usage) -> Json:
    return {
        "inputTokens": usage.uncached_input_tokens,
        "outputTokens": usage.completion_tokens,
        "totalTokens": usage.total_tokens,
        "cacheReadInputTokens": usage.cached_tokens,
        "cacheWriteInputTokens": usage.cache_write_tokens,
    }
