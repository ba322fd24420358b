from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from flight.errors import InputError
from ground.station.log import Chunk, LogReader, LogWriter
from tests.support.station_telemetry import Sender, solutions

VERSION_1 = Path(__file__).with_name("version-1.tlm")


def write_log(path, pieces):
    log = LogWriter(path)
    for number, piece in enumerate(pieces):
        log.write(piece, 1000.0 + number)
    log.close()
    return path


def joined(path):
    return b"".join(chunk.data for chunk in LogReader(path))


def test_version_1_opens():
    assert next(iter(LogReader(VERSION_1))).received_unix_s == 1_798_761_600.25
    assert [packet["valid"] for packet in solutions(joined(VERSION_1))] == [True, False, True]


def test_bytes_and_times_come_back_and_a_second_run_appends(tmp_path):
    path = write_log(tmp_path / "a.tlm", [b"noise", b"\x00\xff"])
    write_log(path, [b"more"])
    expected = [Chunk(b"noise", 1000.0), Chunk(b"\x00\xff", 1001.0), Chunk(b"more", 1000.0)]
    assert list(LogReader(path)) == expected


def test_pieces_larger_than_a_record_or_a_block(tmp_path):
    data = bytes(range(251)) * 3000
    assert joined(write_log(tmp_path / "a.tlm", [data])) == data


@settings(max_examples=60, derandomize=True, deadline=None, database=None)
@given(st.integers(0, 37), st.integers(1, 38), st.binary(max_size=50))
def test_damage_loses_only_its_own_record(tmp_path_factory, start, length, garbage):
    pieces = [bytes([number]) * 20 for number in range(3)]
    path = write_log(tmp_path_factory.mktemp("log") / "a.tlm", pieces)
    content = bytearray(path.read_bytes())
    record_bytes = 38
    middle = len(content) - 2 * record_bytes
    content[middle + start : middle + min(start + length, record_bytes)] = garbage
    path.write_bytes(content)
    found = [chunk.data for chunk in LogReader(path)]
    assert found in (pieces, pieces[::2])


def test_a_log_cut_by_a_crash_is_reported_and_can_be_added_to(tmp_path):
    path = write_log(tmp_path / "a.tlm", [b"first", b"second"])
    path.write_bytes(path.read_bytes()[:-6])
    log = LogReader(write_log(path, [b"third"]))
    assert [chunk.data for chunk in log] == [b"first", b"third"]
    assert log.lost_bytes == 18


def test_a_bare_capture_is_read_without_times(tmp_path):
    wire = b"login: " + Sender().frames(3)
    (tmp_path / "capture").write_bytes(wire)
    assert list(LogReader(tmp_path / "capture")) == [Chunk(wire, None)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [(b"", "empty"), (b"x,y\n1,2\n", "not a telemetry"), (b"SPEARSTAR TELEMETRY LOG 2\n", "'2'")],
)
def test_other_files_are_refused(tmp_path, content, cause):
    (tmp_path / "other").write_bytes(content)
    with pytest.raises(InputError, match=f"other: .*{cause}"):
        LogReader(tmp_path / "other")


def test_the_writer_leaves_another_file_alone(tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(InputError, match="not a telemetry log"):
        LogWriter(tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "mine"
