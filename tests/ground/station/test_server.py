import http.client
import json
import random

import pytest

from flight.link.encoder import frame_packet
from flight.link.packets import PING, SOLUTION, STAR_LIST
from ground.station.server import PageServer
from ground.station.station import Station
from tests.support.station_telemetry import PATIENCE_S, Sender

PING_BODY = '{"command": "ping"}'


@pytest.fixture
def server():
    with PageServer(Station("test")) as server:
        server.sent = []
        server.station.send_command = lambda kind: server.sent.append(kind) or 0
        yield server


def ask(server, method, path, body=None, headers=None):
    """Always to this test's own server, whatever the headers claim."""
    connection = http.client.HTTPConnection(*server.server_address, timeout=PATIENCE_S)
    connection.request(method, path, body, headers or {})
    response = connection.getresponse()
    return response.status, response.read(), response.headers


def own_headers(server):
    token = json.loads(ask(server, "GET", "/state")[1])["token"]
    return {"Origin": server.url.rstrip("/"), "X-Spearstar-Token": token}


def test_the_pages_own_command_is_sent(server):
    assert ask(server, "POST", "/command", PING_BODY, own_headers(server))[0] == 202
    assert server.sent == [PING]


@pytest.mark.parametrize(
    "changes",
    [
        {"X-Spearstar-Token": ""},
        {"X-Spearstar-Token": "gué"},
        {"Origin": "http://other.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Host": "other.example", "Origin": "http://other.example"},
        {"Host": "127.0.0.1.other.example", "Origin": "http://127.0.0.1.other.example"},
    ],
)
def test_each_guard_refuses_by_itself(server, changes):
    assert ask(server, "POST", "/command", PING_BODY, own_headers(server) | changes)[0] == 403
    assert server.sent == []


def test_other_sites_can_neither_read_the_token_nor_frame_the_page(server):
    for headers in ({"Host": "other.example"}, {"Origin": "http://other.example"}):
        status, body, _ = ask(server, "GET", "/state", headers=headers)
        assert status == 403 and server.token.encode() not in body
    status, _, headers = ask(server, "GET", "/")
    assert status == 200 and "frame-ancestors 'none'" in headers["Content-Security-Policy"]
    assert "Access-Control-Allow-Origin" not in ask(server, "OPTIONS", "/command")[2]


def test_it_listens_on_loopback_and_answers_through_a_tunnel(server):
    assert server.server_address[0] == "127.0.0.1"
    assert ask(server, "GET", "/state", headers={"Host": "localhost:9000"})[0] == 200


@pytest.mark.parametrize("path", ["/../server.py", "/server.py", "/command", "/state?since=x"])
def test_only_the_pages_files_are_served(server, path):
    assert ask(server, "GET", path)[0] == 404


@pytest.mark.parametrize("body", ["", "{", "[" * 1000, b"\xff", '{"command": "reboot"}'])
def test_a_malformed_command_is_a_bad_request(server, body):
    assert ask(server, "POST", "/command", body, own_headers(server))[0] == 400
    assert server.sent == []


def test_an_oversized_command_is_refused_unread(server):
    headers = own_headers(server) | {"Content-Length": "1000000"}
    assert ask(server, "POST", "/command", headers=headers)[0] == 400


def test_commands_are_refused_while_the_port_is_gone(server):
    server.station.link_fault = "the port is gone"
    status, body, _ = ask(server, "POST", "/command", PING_BODY, own_headers(server))
    assert (status, json.loads(body), server.sent) == (503, {"error": "the port is gone"}, [])


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_nonsense_with_a_good_crc_still_gives_strict_json(server):
    wire = Sender().frame(star_list=True)
    bodies = {
        SOLUTION: wire[10:][: SOLUTION.body.size],
        STAR_LIST: wire[-STAR_LIST.body.size - 2 : -2],
    }
    chance = random.Random(1)
    for number in range(60):
        for kind, body in bodies.items():
            spoilt = bytearray(body)
            for _ in range(len(body) // 40):
                place = chance.randrange(len(body) - 1)
                spoilt[place : place + 2] = chance.choice([b"\x7f\xff", b"\xff\x00", b"\x00\x00"])
            server.station.feed(frame_packet(kind.identification, number, bytes(spoilt)))
        state = json.loads(ask(server, "GET", "/state")[1], parse_constant=pytest.fail)
    assert state["count"] > 20
