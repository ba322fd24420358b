"""A serial port that never holds up its user: threads read, write and reopen it."""

import errno
import select
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress

import serial

from flight.errors import InputError
from flight.link.codes import Event
from flight.link.deframer import MAX_PACKET_BYTES

BITS_PER_BYTE = 10  # with start and stop bits
_MAX_QUEUED = 256
_POLL_S = 0.1
_REOPEN_S = 0.5
_BLOCKED_S = 1.0  # this long with no room, beyond what the baud rate explains, is a blockage
_DRAIN_S = 3.0


def open_port(name: str, baud: int) -> serial.Serial:
    """OSError if the port is absent or busy, and InputError if waiting cannot help."""
    write_timeout_s: float | None = _BLOCKED_S + MAX_PACKET_BYTES * BITS_PER_BYTE / baud
    if name.lower().startswith("rfc2217://"):
        write_timeout_s = None  # it refuses one, and its socket has its own
    try:
        return serial.serial_for_url(
            name, baud, timeout=_POLL_S, write_timeout=write_timeout_s, exclusive=True
        )
    except OSError as error:
        cause = getattr(error.__context__, "args", None) or (None,)
        if cause[0] in (errno.ENOTTY, errno.EISDIR):
            raise InputError(f"{name}: not a serial port") from None
        raise
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    except Exception as error:  # termios.error is no OSError
        raise OSError(f"{name}: {error}") from None


class SerialLine:
    """`receive` and `report` are called from the line's own threads."""

    def __init__(self, name: str, baud: int, report: Callable[[Event, str], None]) -> None:
        self.name = name
        self.dropped = 0
        self.was_opened = False
        self._baud = baud
        self._report = report
        self._queue: deque[tuple[bytes, bool]] = deque()
        self._changed = threading.Condition()
        self._closing = threading.Event()
        self._broken = threading.Event()
        self._fault: Event | None = None
        self._backlog_bytes = 0
        self._port = self._open()
        self._thread: threading.Thread | None = None

    def start(self, receive: Callable[[bytes], None]) -> None:
        self._thread = threading.Thread(target=self._run, args=(receive,), daemon=True)
        self._thread.start()

    def send(self, packet: bytes, *, keep: bool = False) -> None:
        """Queue a packet. Only one to `keep` outlasts an outage; the rest would be stale."""
        with self._changed:
            if len(self._queue) >= _MAX_QUEUED:
                self._queue.popleft()
                self.dropped += 1
            self._queue.append((packet, keep))
            self._changed.notify()

    def send_if_room(self, packet: bytes, within_s: float) -> None:
        """Drop a bulky, optional packet unless what is ahead of it will have left `within_s`."""
        with self._changed:
            ahead_bytes = self._backlog_bytes + sum(len(queued) for queued, _ in self._queue)
            if ahead_bytes * BITS_PER_BYTE / self._baud > within_s:
                self.dropped += 1
            else:
                self.send(packet)

    def close(self) -> None:
        """Send what is queued, if the line takes it within a few seconds."""
        with self._changed:
            self._closing.set()
            self._changed.notify()
        if self._thread is not None:
            self._thread.join(_DRAIN_S)

    def _run(self, receive: Callable[[bytes], None]) -> None:
        while True:
            if self._port is not None:
                self._serve(self._port, receive)
            if self._closing.wait(_REOPEN_S):
                return
            self._drop_stale()
            self._port = None
            with suppress(InputError):  # something else has taken the port's name, for now
                self._port = self._open()

    def _open(self) -> serial.Serial | None:
        try:
            port = open_port(self.name, self._baud)
        except OSError as error:
            self._set_fault(Event.LINK_LOST, str(error.strerror or error))
            return None
        self.was_opened = True
        self._set_fault(None, self.name)
        return port

    def _serve(self, port: serial.Serial, receive: Callable[[bytes], None]) -> None:
        self._broken.clear()
        reader = threading.Thread(target=self._read, args=(port, receive), daemon=True)
        reader.start()
        try:
            while not self._broken.is_set() and not self._finished():
                self._write_next(port)
        except Exception as error:  # a lost port raises OSError, termios.error and more
            self._set_fault(Event.LINK_LOST, str(error))
        self._broken.set()
        reader.join()
        self._backlog_bytes = 0
        with suppress(Exception):
            port.close()

    def _finished(self) -> bool:
        return self._closing.is_set() and (not self._queue or self._fault is not None)

    def _read(self, port: serial.Serial, receive: Callable[[bytes], None]) -> None:
        while not self._broken.is_set():
            try:
                data = port.read(max(port.in_waiting, 1))
            except Exception as error:
                self._set_fault(Event.LINK_LOST, str(error))
                self._broken.set()
                return
            if data:
                receive(data)

    def _write_next(self, port: serial.Serial) -> None:
        self._backlog_bytes = getattr(port, "out_waiting", 0)
        with self._changed:
            if not self._queue:
                self._changed.wait(_POLL_S)
                return
        try:
            _wait_for_room(port)
            with self._changed:
                packet, _ = self._queue.popleft()
            self._write(port, packet)
        except serial.SerialTimeoutException:
            self._set_fault(Event.LINK_BLOCKED, "the far end is not reading")
            self._drop_stale()
        else:
            if self._fault is Event.LINK_BLOCKED:
                self._set_fault(None, self.name)

    def _write(self, port: serial.Serial, packet: bytes) -> None:
        try:
            port.write(packet)
        except Exception:
            with self._changed:
                self.dropped += 1  # an unknown part of it has left
            raise

    def _drop_stale(self) -> None:
        with self._changed:
            kept = deque(entry for entry in self._queue if entry[1])
            self.dropped += len(self._queue) - len(kept)
            self._queue = kept

    def _set_fault(self, fault: Event | None, text: str) -> None:
        with self._changed:
            changed, self._fault = fault is not self._fault, fault
        if changed:
            self._report(fault or Event.LINK_RESTORED, text)


def _wait_for_room(port: serial.Serial) -> None:
    """pyserial would spin on a full buffer until its timeout, at the cost of a whole core."""
    descriptor = getattr(port, "fd", None)
    if descriptor is not None and not select.select([], [descriptor], [], port.write_timeout)[1]:
        raise serial.SerialTimeoutException
