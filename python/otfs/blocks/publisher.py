"""The ZMQ publisher block."""

import json
from typing import Any

import pmt
from gnuradio import gr

from ..wire import messages
from ..wire.publishing import Publisher
from .inbox import Inbox, document_of, map_of, text_of


class zmq_publisher(Inbox):
    """Publishes the radar's messages on a ZMQ PUB socket; no subscriber can stall it.

    Message inputs: reports, maps, tracks, spectrograms, status, link.
    address: where to bind. With the port `*` a free one is chosen; see address().
    The address is bound at once, freed when the flowgraph stops, and bound again if it restarts.
    """

    def __init__(self, *, address: str = messages.DEFAULT_ADDRESS) -> None:
        super().__init__("otfs_zmq_publisher")
        self._publisher = Publisher(address)
        self._stopped = False
        self._listen("reports", self._on_report)
        self._listen("maps", lambda message: self._publisher.map(*map_of(message)))
        self._listen("tracks", lambda m: self._publisher.tracks(document_of("tracks", m)))
        self._listen("spectrograms", self._on_spectrogram)
        self._listen("status", lambda m: self._publisher.status(document_of("status", m)))
        self._listen("link", self._on_link)

    def address(self) -> str:
        """The address as bound."""
        return self._publisher.address

    def start(self) -> bool:
        """Bind again after a stop."""
        if self._stopped:
            try:
                self._publisher = Publisher(self.address())
                self._stopped = False
            except OSError as error:
                # An exception here would leave the flowgraph's start() waiting for ever.
                gr.logger(self._name).error(f"{error}; nothing will be published")
        return True

    def stop(self) -> bool:
        """Flush, and free the address."""
        self._publisher.close()
        self._stopped = True
        return True

    def _on_spectrogram(self, message: Any) -> None:
        self._publisher.spectrogram(*map_of(message, "spectrogram"))

    def _on_link(self, message: Any) -> None:
        # Its lists are uniform vectors, which `text_of` does not read.
        try:
            text = json.dumps(pmt.to_python(message), default=lambda vector: vector.tolist())
        except (TypeError, AttributeError, RuntimeError) as error:
            raise ValueError(str(error)) from error
        document = json.loads(text)
        messages.check("link", document)
        self._publisher.link(document)

    def _on_report(self, message: Any) -> None:
        text = text_of(message)
        messages.check("report", json.loads(text))
        self._publisher.report(text)
