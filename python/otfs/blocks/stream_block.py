"""The base of the Python blocks with streams: the counterpart of lib/blocks/stream_block.h."""

from collections.abc import Mapping, Sequence
from typing import Any

from gnuradio import gr

from .. import _native

Description = Mapping[str, int | float | str]


class StreamBlock(gr.basic_block):
    """A block whose streams say what they carry.

    It checks each input on its first items, and then describes its outputs. On a mismatch it logs
    an error and ends, and so the flowgraph does. A subclass's `forecast` and `general_work` see
    nothing of this.

    rate: the items that it takes from its last input, and those that it gives for them.
    input_buffer_len: the least that its input buffers must hold, or 0.
    """

    def __init__(
        self,
        name: str,
        in_sig: Any,
        out_sig: Any,
        *,
        rate: tuple[int, int] = (1, 1),
        output_multiple: int = 1,
        input_buffer_len: int = 0,
    ) -> None:
        super().__init__(name, in_sig, out_sig)
        self.__rate, self.__input_buffer_len = rate, input_buffer_len
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.set_output_multiple(output_multiple)
        self._declare_streams([])
        self.__request_buffers()

    def _declare_streams(
        self, inputs: Sequence[Description], outputs: Sequence[Description] = ()
    ) -> None:
        """Say what each input must carry, and what each output adds to its input's description."""
        self.__inputs, self.__outputs = inputs, outputs
        self.__begin_check()

    def _pass_tags(self, port: int, count: int) -> None:
        """Put the tags of an input's next `count` items on the output; see lib/io/tag_travel.h."""
        for tag in self.get_tags_in_window(port, 0, count):
            if (moved := _native.move_tag(tag, *self.__rate)) is not None:
                self.add_item_tag(0, moved)

    def start(self) -> bool:
        _native.set_true_rate(self.gateway, *self.__rate)
        self.__begin_check()
        return True

    def stop(self) -> bool:
        self.__request_buffers()
        return True

    def __request_buffers(self) -> None:
        # Python has no hook just before buffers are allocated, so the request stands between runs.
        if self.__input_buffer_len:
            _native.request_input_buffers(self.gateway, self.__input_buffer_len)

    def __begin_check(self) -> None:
        self.__check = _native.StreamCheck(self.__inputs, self.__outputs)
        self.__checked_ports: set[int] = set()

    def handle_forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        # One item is enough for the check, and a whole frame of the wrong stream may never come.
        needs = self.forecast(noutput_items, ninputs)
        return [n if port in self.__checked_ports else min(n, 1) for port, n in enumerate(needs)]

    def handle_general_work(
        self, noutput_items: int, available: list[int], inputs: Any, outputs: Any
    ) -> int:
        begun = {port for port, count in enumerate(available) if count} - self.__checked_ports
        if not begun:
            return int(super().handle_general_work(noutput_items, available, inputs, outputs))
        try:
            for port in sorted(begun):
                tags = self.get_tags_in_window(port, 0, available[port])
                self.__check.read_input(self.gateway, port, tags)
        except ValueError as error:
            gr.logger(self.name()).error(str(error))
            return int(gr.WORK_DONE)
        self.__checked_ports |= begun
        if len(self.__checked_ports) == len(available):
            for port in range(len(self.__outputs)):
                tag = self.__check.output_tag(self.gateway, port, self.nitems_written(port))
                self.add_item_tag(port, tag)
        return 0  # The scheduler asks for a new forecast.
