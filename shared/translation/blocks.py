"""Writes a reply as numbered blocks, of which one is open at a time, as Messages and Converse both do."""

from abc import ABC, abstractmethod
from typing import Any, Literal

from shared.translation.pieces import (
    Arguments,
    CallStart,
    Citation,
    InOrder,
    Picture,
    Piece,
    Sealed,
    Thought,
    Words,
)
from shared.translation.thoughts import Gathered
from shared.wire.carried import image_as_text, seal
from shared.wire.shapes import Json

Block = Literal["text", "thinking"] | CallStart
Delta = Literal["text", "thinking", "signature", "arguments"]


class Blocks(ABC):
    """It decides which events there are. A format says how each is spelt."""

    def __init__(self) -> None:
        self.order = InOrder()
        self._out: list[Json] = []
        self._index = -1
        self._open: Block | None = None
        self._maker = ""
        self._thinking = Gathered()

    @abstractmethod
    def start(self, index: int, block: Block) -> Json | None: ...

    @abstractmethod
    def delta(self, index: int, kind: Delta, text: str) -> Json: ...

    @abstractmethod
    def citation(self, index: int, cited: Citation) -> Json: ...

    @abstractmethod
    def stop(self, index: int) -> Json: ...

    def events(self, maker: str, pieces: list[Piece]) -> list[Json]:
        self._maker = maker
        for piece in self.order.ready(pieces):
            self._write(piece)
        out, self._out = self._out, []
        return out

    def closing(self) -> list[Json]:
        if self._open == "text":
            self._out += [self.citation(self._index, cited) for cited in self.order.citations]
        for piece in self.order.rest():
            self._write(piece)
        self._close()
        return self._out

    def _write(self, piece: Piece) -> None:
        match piece:
            case Words(text) if text:
                self._within("text")
                self._add("text", text)
            case Thought() | Sealed():
                self._within("thinking")
                self._thinking.add(piece)
                if isinstance(piece, Thought):
                    self._add("thinking", piece.text)
            case CallStart():
                self._begin(piece)
            case Arguments(_, text) if text:
                self._add("arguments", text)
            case Picture(media_type, data):
                self._begin("text")
                self._add("text", image_as_text(media_type, data))
                self._close()

    def _within(self, block: Block) -> None:
        if self._open != block:
            self._begin(block)

    def _begin(self, block: Block) -> None:
        self._close()
        self._index, self._open = self._index + 1, block
        if event := self.start(self._index, block):
            self._out.append(event)

    def _add(self, kind: Delta, text: str) -> None:
        self._out.append(self.delta(self._index, kind, text))

    def _close(self) -> None:
        if self._open == "thinking":
            self._add("signature", seal(self._thinking.state(self._maker)))
            self._thinking = Gathered()
        if self._open:
            self._out.append(self.stop(self._index))
        self._open = None


def as_input(arguments: Any) -> Json:
    """A call's input must be an object, and this is Anthropic's own way to pass on one that is not."""
    if isinstance(arguments, dict):
        return arguments
    return {} if arguments is None else {"INVALID_JSON": arguments}
