"""Whole, undamaged packets out of a byte stream that may hold anything."""

from flight.link.encoder import crc16
from flight.link.layout import CRC_BYTES, LENGTH_BIAS, PRIMARY_HEADER, SYNC_MARKER

MAX_PACKET_BYTES = 2048
_MIN_PACKET_BYTES = PRIMARY_HEADER.size + CRC_BYTES
_PART_OF_A_MARKER = len(SYNC_MARKER) - 1


class Deframer:
    """A packet comes out as soon as its last byte is in, whatever went before it."""

    def __init__(self) -> None:
        self.damaged = 0  # packets that failed their check, and stretches of garbage
        self.skipped_bytes = 0
        self._buffer = bytearray()
        self._counted = 0  # bytes at the buffer's start that belonged to the last good packet
        self._in_damage = False

    def feed(self, data: bytes) -> list[bytes]:
        """The packets that these bytes complete, without their sync markers."""
        buffer = self._buffer
        buffer += data
        packets = []
        unfinished = None
        marker = buffer.find(SYNC_MARKER)
        while marker >= 0:
            start = marker + len(SYNC_MARKER)
            end = self._packet_end(start)
            if end is not None and end > len(buffer):
                # It may be a stump that will never finish, so the search goes on behind it.
                unfinished = marker if unfinished is None else unfinished
            elif end is not None and crc16(buffer[start:end]) == 0:
                packets.append(bytes(buffer[start:end]))
                self._accept(marker, end)
                unfinished, marker = None, -1
            marker = buffer.find(SYNC_MARKER, marker + 1)
        self._discard(max(len(buffer) - _PART_OF_A_MARKER, 0) if unfinished is None else unfinished)
        return packets

    def _packet_end(self, start: int) -> int | None:
        """Where the packet claims to end, or None if no packet is that size."""
        if len(self._buffer) < start + PRIMARY_HEADER.size:
            return start + _MIN_PACKET_BYTES
        size = PRIMARY_HEADER.unpack_from(self._buffer, start)[2] + LENGTH_BIAS
        return start + size if _MIN_PACKET_BYTES <= size <= MAX_PACKET_BYTES else None

    def _accept(self, marker: int, end: int) -> None:
        self._discard(marker)
        # A packet that lost its last byte passes 1 time in 256, by borrowing the first byte of
        # the next marker. Searching its tail again saves the next packet.
        del self._buffer[: end - marker - _PART_OF_A_MARKER]
        self._counted = _PART_OF_A_MARKER
        self._in_damage = False

    def _discard(self, count: int) -> None:
        skipped = max(count - self._counted, 0)
        if skipped:
            markers = self._buffer.count(SYNC_MARKER, 0, count)
            self.damaged += markers or not self._in_damage
            self.skipped_bytes += skipped
            self._in_damage = True
        self._counted = max(self._counted - count, 0)
        del self._buffer[:count]
