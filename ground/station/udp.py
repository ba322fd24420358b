"""Telemetry over UDP as Yamcs takes it: one space packet a datagram, with no sync marker."""

import re
import socket

from flight.errors import InputError
from flight.link.decoder import Packet

_ADDRESS = re.compile(r"(?:\[?(?P<host>[^\[\]]+?)\]?:)?(?P<port>[0-9]{1,5})")


class Forwarder:
    def __init__(self, address: str) -> None:
        """`HOST:PORT`, or a port of this computer."""
        parts = _ADDRESS.fullmatch(address)
        if parts is None or not 0 < int(parts["port"]) <= 0xFFFF:
            raise InputError(f"--udp {address}: give HOST:PORT, with a port from 1 to 65535")
        host = parts["host"] or "127.0.0.1"
        try:
            found = socket.getaddrinfo(host, parts["port"], type=socket.SOCK_DGRAM)
        except (OSError, UnicodeError) as error:
            raise InputError(f"--udp {address}: {error}") from None
        # IPv4 first: `localhost` is often ::1 as well, where a receiver may not listen.
        family, _, _, _, destination = min(found, key=lambda entry: entry[0] != socket.AF_INET)
        self._address = destination
        # Never connected, so a receiver that is not yet running causes no error.
        self._socket = socket.socket(family, socket.SOCK_DGRAM)

    def send(self, packet: Packet) -> None:
        self._socket.sendto(packet.raw, self._address)

    def close(self) -> None:
        self._socket.close()
