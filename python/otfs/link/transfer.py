"""A file as packets, each of which says where its bytes belong."""

import os
import stat
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import numpy as np

MAX_FILE_BYTES = 1 << 32
CHUNK_BYTES = 1024

_MAGIC = b"OTF1"
_PATIENCE_S = 3.0
_HEADER = struct.Struct(">4sIQQ")  # Magic, the whole file's CRC-32, its size, and this offset.


def _offsets(size: int) -> range:
    """An empty file has one packet too."""
    return range(0, max(size, 1), CHUNK_BYTES)


def _crc(file: BinaryIO) -> int:
    crc = 0
    while block := file.read(1 << 20):
        crc = zlib.crc32(block, crc)
    return crc


class OutgoingFile:
    """Raises ValueError with the cause if `path` cannot be sent."""

    def __init__(self, path: Path) -> None:
        self._path = path
        try:
            status = path.stat()
            if not stat.S_ISREG(status.st_mode):
                raise ValueError(f"cannot send {path}: it is not a regular file")
            if status.st_size > MAX_FILE_BYTES:
                raise ValueError(f"cannot send {path}: it is larger than 4 GiB")
            with path.open("rb") as file:
                self._crc, self.size = _crc(file), file.tell()
        except OSError as error:
            raise ValueError(f"cannot read {path}: {error.strerror}") from None
        self.sent_bytes = 0

    def packets(self) -> Iterator[bytes]:
        """The whole file, read as it is needed."""
        crc = 0
        with self._path.open("rb") as file:
            for offset in _offsets(self.size):
                chunk = file.read(min(CHUNK_BYTES, self.size - offset))
                crc, self.sent_bytes = zlib.crc32(chunk, crc), offset + len(chunk)
                yield _HEADER.pack(_MAGIC, self._crc, self.size, offset) + chunk
        if crc != self._crc:
            raise RuntimeError(f"{self._path} changed while it was sent")


class IncomingFile:
    """Collects the first file that is heard, and writes it to `path` if that is given.

    Nothing is written or allocated until a packet has passed every check.
    """

    def __init__(self, path: Path | None) -> None:
        self.size: int | None = None
        self.received_bytes = 0
        self.other_packets = 0  # Of other files, or not of a file.
        self._path = path
        self._file: BinaryIO | None = None
        self._crc = 0
        self._arrived = np.zeros(0, bool)

    @property
    def is_whole(self) -> bool:
        """Whether every byte has arrived."""
        return self.received_bytes == self.size

    def is_over(self, *, silence_s: float) -> bool:
        """Whether it is whole, or its sender, unheard for this long, has left."""
        return self.is_whole or (self.size is not None and silence_s > _PATIENCE_S)

    def add(self, packet: bytes) -> None:
        """Take any packet from the link."""
        if not (place := self._place_of(packet)):
            self.other_packets += 1
            return
        crc, size, offset = place
        if self.size is None:
            self._begin(crc, size)
        if not self._arrived[offset // CHUNK_BYTES]:
            chunk = packet[_HEADER.size :]
            if self._file:
                self._file.seek(offset)
                self._file.write(chunk)
            self._arrived[offset // CHUNK_BYTES] = True
            self.received_bytes += len(chunk)

    def _place_of(self, packet: bytes) -> tuple[int, int, int] | None:
        if len(packet) < _HEADER.size:
            return None
        magic, crc, size, offset = _HEADER.unpack_from(packet)
        is_valid = (
            magic == _MAGIC
            and size <= MAX_FILE_BYTES
            and offset in _offsets(size)
            and len(packet) - _HEADER.size == min(CHUNK_BYTES, size - offset)
        )
        is_this_file = self.size is None or (crc, size) == (self._crc, self.size)
        return (crc, size, offset) if is_valid and is_this_file else None

    def _begin(self, crc: int, size: int) -> None:
        if self._path:
            self._file = self._path.open("wb")
            if stat.S_ISREG(os.fstat(self._file.fileno()).st_mode):
                self._file.truncate(size)
        self._crc, self.size = crc, size
        self._arrived = np.zeros(len(_offsets(size)), bool)

    def missing(self) -> list[range]:
        """The runs of bytes that have not arrived."""
        edges = np.flatnonzero(np.diff(self._arrived, prepend=True, append=True)) * CHUNK_BYTES
        return [range(start, min(stop, self.size or 0)) for start, stop in edges.reshape(-1, 2)]

    def close(self) -> None:
        """Finish writing."""
        if self._file:
            self._file.close()
