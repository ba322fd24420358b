import select
import socket
import tempfile

import pytest

from tests.support.flying import PATIENCE_S


class Systemd(socket.socket):
    """Its end of the notification socket, and the environment that names it."""

    def __init__(self, path):
        super().__init__(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.bind(path)
        self.settimeout(PATIENCE_S)
        self.environment = {"NOTIFY_SOCKET": path, "WATCHDOG_USEC": "400000"}

    def drain(self):
        messages = []
        while select.select([self], [], [], 0)[0]:
            messages.append(self.recv(99))
        return messages


@pytest.fixture
def systemd():
    # A socket's path has to be shorter than pytest's folders are.
    with tempfile.TemporaryDirectory() as folder, Systemd(f"{folder}/notify") as listener:
        yield listener
