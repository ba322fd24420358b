import argparse
import re
import socket
from types import SimpleNamespace

import pytest

from ground.station import web
from tests.support.station_telemetry import PATIENCE_S


def options(*words):
    parser = argparse.ArgumentParser()
    web.add_web_options(parser)
    return parser.parse_args(words)


def printed_port(capsys):
    return int(re.search(r"127\.0\.0\.1:(\d+)", capsys.readouterr().err)[1])


def test_there_is_no_station_without_the_option():
    with web.web_station(options(), "demo") as station:
        assert station is None


def test_the_page_finds_a_free_port_and_outlives_the_run_until_ctrl_c(monkeypatch, capsys):
    ended_when_interrupted = []

    def ctrl_c(_):
        socket.create_connection(("127.0.0.1", port), PATIENCE_S).close()
        ended_when_interrupted.append(station.snapshot()["ended"])
        raise KeyboardInterrupt

    monkeypatch.setattr(web, "time", SimpleNamespace(sleep=ctrl_c))
    with socket.create_server(("127.0.0.1", 0)) as busy:
        monkeypatch.setattr(web, "DEFAULT_PORT", busy.getsockname()[1])
        with web.web_station(options("--web"), "demo") as station:
            port = printed_port(capsys)
    assert port != web.DEFAULT_PORT
    assert ended_when_interrupted == [True]


def test_a_run_that_fails_does_not_wait(monkeypatch):
    monkeypatch.setattr(web, "keep_up", lambda _: pytest.fail("it waited"))
    with pytest.raises(KeyboardInterrupt), web.web_station(options("--web-port", "0"), "demo"):
        raise KeyboardInterrupt
