"""Cuts packets into the fragments that fill code blocks, and joins them again."""

import threading
import zlib
from collections import deque

MAX_PACKET_BYTES = 65536

_CRC_BYTES = 4
_TAG_BYTES = 2  # Before each fragment: two flags and its length.
_FIRST, _LAST, _LENGTH = 0x8000, 0x4000, 0x3FFF


def _crc(packet: bytes | bytearray) -> bytes:
    return zlib.crc32(packet).to_bytes(_CRC_BYTES, "big")


class PacketQueue:
    """Packets that wait for a frame. Any thread may `put`, while one takes blocks."""

    def __init__(self, capacity_bytes: int) -> None:
        self.queued_bytes = 0
        self.dropped_packets = 0
        self._capacity_bytes = capacity_bytes
        self._packets: deque[bytes] = deque()
        self._taken = 0  # Of the first packet.
        self._room = threading.Condition()

    def put(self, packet: bytes, timeout_s: float | None) -> bool:
        """Queue a packet, or count it as dropped if no room comes in time."""
        if not 1 <= len(packet) <= MAX_PACKET_BYTES:
            raise ValueError(
                f"a packet must have 1 to {MAX_PACKET_BYTES:,} bytes, not {len(packet):,}"
            )
        with self._room:
            if not self._room.wait_for(lambda: self.has_room(len(packet)), timeout_s):
                self.dropped_packets += 1
                return False
            self._packets.append(packet + _crc(packet))
            self.queued_bytes += len(packet) + _CRC_BYTES
        return True

    def has_room(self, size: int) -> bool:
        """Whether a packet of this size would be taken now."""
        return not self._packets or self.queued_bytes + size + _CRC_BYTES <= self._capacity_bytes

    def take_block(self, size: int) -> bytes:
        """The next block's payload: all that waits and fits, and then zeros."""
        block = bytearray()
        with self._room:
            while self._packets and (room := size - len(block) - _TAG_BYTES) > 0:
                fragment = self._packets[0][self._taken : self._taken + room]
                tag = len(fragment) | (0 if self._taken else _FIRST)
                self._taken += len(fragment)
                self.queued_bytes -= len(fragment)
                if self._taken == len(self._packets[0]):
                    self._packets.popleft()
                    self._taken = 0
                    tag |= _LAST
                block += tag.to_bytes(_TAG_BYTES, "big") + fragment
            self._room.notify_all()
        return bytes(block.ljust(size, b"\0"))


class PacketAssembler:
    """Joins fragments. It trusts nothing in them, and holds at most one packet."""

    def __init__(self) -> None:
        self._partial: bytearray | None = None

    def interrupt(self) -> None:
        """A block is missing, so the packet that it carried on is lost."""
        self._partial = None

    def add_block(self, block: bytes) -> list[bytes]:
        """The packets that end in this block and pass their CRC."""
        packets, at = [], 0
        while at + _TAG_BYTES < len(block):
            tag = int.from_bytes(block[at : at + _TAG_BYTES], "big")
            if not tag:
                break
            start, at = at + _TAG_BYTES, at + _TAG_BYTES + (tag & _LENGTH)
            if at > len(block):
                self.interrupt()
            elif packet := self._add_fragment(tag, block[start:at]):
                packets.append(packet)
        return packets

    def _add_fragment(self, tag: int, fragment: bytes) -> bytes | None:
        joined = bytearray() if tag & _FIRST else self._partial
        self._partial = None
        if joined is None or len(joined) + len(fragment) > MAX_PACKET_BYTES + _CRC_BYTES:
            return None
        joined += fragment
        if not tag & _LAST:
            self._partial = joined
            return None
        packet = bytes(joined[:-_CRC_BYTES])
        return packet if _crc(packet) == joined[-_CRC_BYTES:] else None
