"""`--web`, shared by the commands that can show the station's page.

add_web_options(parser)
...
with web_station(arguments, "hil tumble") as station:  # None without --web
    station.feed(wire_bytes)
    print(summary)  # the page outlives the block's end, until Ctrl-C
"""

import argparse
import signal
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from flight.errors import InputError

if TYPE_CHECKING:
    from ground.station.station import Station

DEFAULT_PORT = 8642
ANY_PORT = 0


def add_web_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--web", action="store_true", help="show the station's page, and keep it up until Ctrl-C"
    )
    parser.add_argument(
        "--web-port",
        type=int,
        metavar="N",
        help=f"the page's port; implies --web (default: {DEFAULT_PORT}, or else a free one)",
    )


def wants_web(arguments: argparse.Namespace) -> bool:
    return arguments.web or arguments.web_port is not None


@contextmanager
def web_station(
    arguments: argparse.Namespace, source: str, *, live: bool = True
) -> Iterator["Station | None"]:
    """A served station if the options ask for one. `live=False` marks the data as a replay."""
    if not wants_web(arguments):
        yield None
        return
    from ground.station.station import Station

    station = Station(source, live=live)
    with serving(station, arguments.web_port):
        yield station
        keep_up(station)


@contextmanager
def serving(station: "Station", port: int | None) -> Iterator[None]:
    """Serve the page, and say where."""
    from ground.station.server import PageServer

    if port is not None and not 0 <= port <= 0xFFFF:
        raise InputError("--web-port must be from 0 to 65535")
    try:
        server = PageServer(station, DEFAULT_PORT if port is None else port)
    except OSError as error:
        if port is not None:
            raise InputError(f"--web-port {port}: {error.strerror}") from None
        server = PageServer(station, ANY_PORT)
    with server:
        print(f"The station's page is at {server.url}", file=sys.stderr, flush=True)
        yield


def keep_up(station: "Station") -> None:
    """Mark the data as ended, and wait while the user looks at it."""
    station.ended = True
    sys.stdout.flush()
    with until_stopped():
        print("Finished. The page stays up until Ctrl-C.", file=sys.stderr, flush=True)
        while True:
            time.sleep(1)


@contextmanager
def until_stopped() -> Iterator[None]:
    """For work whose normal end is Ctrl-C or SIGTERM."""
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt):
            yield
    finally:
        signal.signal(signal.SIGTERM, previous)
