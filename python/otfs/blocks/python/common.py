"""What the Python blocks share: whole frames, and commands."""

import json
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ... import _native
from ...reference.common import Array
from ..stream_block import StreamBlock


class FrameBlock(StreamBlock):
    """A block that takes one whole frame from each input and gives one on its output.

    The tags of the last input, the received side, go on to the output: `tx_eob` to its frame's last
    item, and the others to the first, with `packet_len` rescaled. `otfs_stream` is not passed on.
    """

    def __init__(self, name: str, input_lens: Sequence[int], output_len: int) -> None:
        super().__init__(
            name,
            [np.complex64] * len(input_lens),
            [np.complex64],
            rate=(input_lens[-1], output_len),
            output_multiple=output_len,
            input_buffer_len=_native.buffer_len(max(input_lens)),
        )
        self._input_lens, self._output_len = input_lens, output_len
        self.set_min_output_buffer(0, _native.buffer_len(output_len))

    def process(self, *frames: Array) -> Array:
        """The output frame for one flat frame of each input."""
        raise NotImplementedError

    def tag_frame(self, key: str, value: Any) -> None:
        """Puts a PMT on the frame that `process` is making."""
        self.add_item_tag(0, self.nitems_written(0), pmt.intern(key), value)

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return list(self._input_lens)

    def general_work(self, inputs: list[Array], outputs: list[Array]) -> int:
        frames = [items[:count] for items, count in zip(inputs, self._input_lens, strict=True)]
        self._pass_tags(len(frames) - 1, len(frames[-1]))
        with np.errstate(all="ignore"):  # NaN passes through, and the estimator skips its frame.
            outputs[0][: self._output_len] = self.process(*frames).ravel()
        for port, count in enumerate(self._input_lens):
            self.consume(port, count)
        return self._output_len


def from_pmt(value: Any) -> Any:
    """A PMT as plain dicts, lists and numbers; ValueError if it has no such form."""
    return json.loads(_native.to_json(value))


def accept_commands(block: Any, setters: Mapping[str, Callable[[Any], None]]) -> None:
    """Gives a block the port `command`, which hands each entry of a dict to its setter."""

    def on_command(message: Any) -> None:
        try:
            for entry in _entries(message):
                key, value = from_pmt(pmt.car(entry)), pmt.cdr(entry)
                if key not in setters:
                    raise ValueError(f"its key must be {' or '.join(setters)}, not {key!r}")
                setters[key](None if pmt.is_null(value) else from_pmt(value))
        except (ValueError, TypeError, RuntimeError) as error:
            gr.logger(block.name()).warn(f"command ignored: {error}")

    block.on_command = on_command  # GNU Radio finds a Python handler by its name.
    block.message_port_register_in(pmt.intern("command"))
    block.set_msg_handler(pmt.intern("command"), on_command)


def _entries(message: Any) -> list[Any]:
    if pmt.is_pair(message) and pmt.is_symbol(pmt.car(message)):
        return [message]
    if not pmt.is_dict(message):
        raise ValueError("expected a dict with symbols for keys")
    items = pmt.dict_items(message)
    return [pmt.nth(index, items) for index in range(pmt.length(items))]
