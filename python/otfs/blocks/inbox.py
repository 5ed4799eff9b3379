"""The base of the blocks that take the radar's messages and have no streams."""

import json
from collections.abc import Callable
from typing import Any

import pmt
from gnuradio import gr

from .. import _native
from ..wire import messages
from ..wire.messages import Json, Levels

MAX_BACKLOG = 10_000


class Inbox(gr.basic_block):
    """A block whose message ports drop and count what they cannot use."""

    def __init__(self, name: str) -> None:
        super().__init__(name=name, in_sig=None, out_sig=None)
        self._name = name
        self._dropped = 0

    def messages_dropped(self) -> int:
        """How many messages were of the wrong type or shape, or came faster than it works."""
        return self._dropped

    def _listen(self, port: str, handler: Callable[[Any], None]) -> None:
        symbol = pmt.intern(port)

        def guarded(message: Any) -> None:
            # Nothing holds back a sender, so a radar that outruns this block would fill memory.
            if self.to_basic_block().nmsgs(symbol) >= MAX_BACKLOG:
                self._drop(port, f"{MAX_BACKLOG} are waiting")
                return
            try:
                handler(message)
            except ValueError as error:
                self._drop(port, str(error))

        # GNU Radio finds a Python handler by its name, as an attribute of the block.
        guarded.__name__ = f"_guarded_{port}"
        setattr(self, guarded.__name__, guarded)
        self.message_port_register_in(symbol)
        self.set_msg_handler(symbol, guarded)

    def _drop(self, port: str, reason: str) -> None:
        self._dropped += 1
        if self._dropped == 1:
            gr.logger(self._name).warn(f"dropping messages on '{port}': {reason}")


def text_of(message: Any) -> str:
    """A PMT as JSON text; ValueError if it has no such form."""
    try:
        return str(_native.to_json(message))
    except (TypeError, RuntimeError) as error:
        raise ValueError(str(error)) from error


def document_of(topic: str, message: Any) -> Json:
    """A PMT dictionary, whole; ValueError unless it is a valid message of this topic."""
    document: Json = json.loads(text_of(message))
    messages.check(topic, document)
    return document


def map_of(message: Any, topic: str = "map") -> tuple[Json, Levels]:
    """The header and the levels in dB of a map or a spectrogram; ValueError if it is not one."""
    try:
        header, levels_db = _native.unpack_map(message)
    except (TypeError, RuntimeError, KeyError) as error:
        raise ValueError(str(error)) from error
    # A radar's own map may be past the wire's limit on cells; it is shrunk before it is sent.
    messages.check(topic, {**header, "rows": 1, "cols": 1})
    return header, levels_db
