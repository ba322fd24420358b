import struct
import zlib
from pathlib import Path

import numpy as np
import pytest

from flight.cache import store
from flight.config.settings import IdentifySettings
from flight.errors import InputError
from flight.geometry.camera_model import CameraModel
from flight.identify.identifier import Identifier
from flight.spd.cache import spd_for
from flight.spd.file import _unpack, decode_spd, encode_spd, load_spd
from tests.support.skies import CAMERA, attitudes, error_arcsec, spots_of

VERSION_1 = Path(__file__).parent / "data" / "version-1.spd"
WIDE_CAMERA = CameraModel.from_fov(1024, 1024, 60)
DATA = VERSION_1.read_bytes()


def test_a_file_of_version_1_opens_and_solves():
    solver = Identifier(WIDE_CAMERA, load_spd(VERSION_1), calibrated=True)
    for attitude in attitudes(5):
        fix = solver.identify(spots_of(attitude, fov_deg=60))
        assert np.abs(error_arcsec(fix.icrs_from_camera, attitude)).max() < 60


def resealed(change):
    """Other contents under a right checksum."""
    body = zlib.compress(change(zlib.decompress(DATA[16:])))
    return DATA[:12] + struct.pack("<I", zlib.crc32(body)) + body


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "not an SPD"),
        (b"x,y,flux\n" * 9, "not an SPD"),
        (DATA[:-1], "checksum"),
        (DATA[:999] + bytes([DATA[999] ^ 1]) + DATA[1000:], "checksum"),
        (DATA[:8] + b"\2" + DATA[9:], "version 2"),
        (resealed(lambda body: body[:-9]), "malformed"),
        (resealed(lambda body: body.replace(b'"bands": ', b'"bands": 1')), "malformed"),
        (resealed(lambda body: body.replace(b'"layer_bins": [', b'"layer_bins": [9')), "malformed"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_refused_by_name(tmp_path, data, cause):
    (tmp_path / "bad.spd").write_bytes(data)
    with pytest.raises(InputError, match=rf"bad\.spd.*{cause}"):
        load_spd(tmp_path / "bad.spd")


def test_an_spd_for_another_field_is_refused():
    with pytest.raises(InputError, match="field of 60"):
        spd_for(CAMERA, IdentifySettings(spd=VERSION_1))


def test_the_cache_builds_once_and_mends_itself(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("SPEARSTAR_CACHE", str(tmp_path))
    built = []

    def open_spd():
        return spd_for(WIDE_CAMERA, IdentifySettings(), lambda recipe: built.append(recipe) or DATA)

    open_spd(), open_spd()
    assert (len(built), capsys.readouterr().err) == (1, "")
    next(tmp_path.iterdir()).write_bytes(DATA[:100])
    assert len(open_spd().hip) == len(load_spd(VERSION_1).hip)
    open_spd()
    assert (len(built), capsys.readouterr().err.count("SPD is damaged")) == (2, 1)


def test_a_cache_that_cannot_be_written_does_not_stop_flight(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(store, "not_kept", {})
    (tmp_path / "file").touch()
    monkeypatch.setenv("SPEARSTAR_CACHE", str(tmp_path / "file" / "cache"))
    assert spd_for(WIDE_CAMERA, IdentifySettings()).recipe.field_deg == 60
    assert f"every start will be this slow ({tmp_path}" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("column", "spoil"),
    [
        *((name, lambda c: c[:-1]) for name in ("hip", "magnitude", "crowding_per_sr", "0_order")),
        ("directions_icrs", lambda c: np.append(c[:-3], 2 * c[-3:])),
        ("directions_icrs", lambda c: c.reshape(-1, 3)[::-1].ravel()),
        ("1_star", lambda c: np.append(c[:-1], 60_000)),
        ("2_filled", lambda c: np.append(c[:-1], 200)),
    ],
)
def test_columns_that_would_send_a_kernel_astray_are_refused(column, spoil):
    header, columns = _unpack(DATA[16:])
    assert len(decode_spd(encode_spd(header, columns)).hip)
    with pytest.raises(InputError, match="malformed"):
        decode_spd(encode_spd(header, columns | {column: spoil(columns[column])}))
