"""The order of stored frames, and the clock that times them."""

import struct
from datetime import UTC, datetime, timedelta

import cv2
import numpy as np
import pytest
from astropy.io import fits
from PIL import Image
from PIL.TiffImagePlugin import IFDRational

from flight.errors import InputError
from flight.files.sequences import image_paths, open_sequence

START = datetime(2026, 3, 1, 23, 59, 59, tzinfo=UTC)
UNEVEN_S = [0, 0.5, 1.25, 1.5, 3.0, 3.6]
SKY = np.random.default_rng(1).integers(200, 230, (len(UNEVEN_S), 40, 48), dtype=np.uint16)
EXIF, ORIGINAL_TIME, ITS_FRACTION, ITS_ZONE, EXPOSURE = 34665, 36867, 37521, 36881, 33434


def date(time_s, digits=3):
    text = (START + timedelta(seconds=time_s)).strftime("%Y-%m-%dT%H:%M:%S.%f")
    return text[: 20 + digits].rstrip(".")


def fits_folder(folder, headers):
    for number, cards in enumerate(headers):
        fits.writeto(folder / f"f{number}.fits", SKY[0] + number, fits.Header(cards))
    return folder


def times_s(sequence):
    return [shot.time_s for shot in sequence]


@pytest.mark.parametrize(
    "cards",
    [
        lambda t, long: {"DATE-OBS": date(t - long / 2), "EXPTIME": long},
        lambda t, long: {"DATE-OBS": date(t - 1), "DATE-AVG": date(t), "EXPOSURE": str(long)},
        lambda t, long: (
            {"DATE-OBS": date(t - long / 2)[:10], "TIME-OBS": date(t - long / 2)[11:]}
            | {"EXPTIME": long}
        ),
        lambda t, long: (
            {"DATE-OBS": date(t, 0), "MJD-OBS": 61101 + (t - 1 - long / 2) / 86400}
            | {"EXPTIME": long}
        ),
    ],
    ids=["start", "middle", "two cards", "finer mjd"],
)
def test_fits_frames_are_timed_at_mid_exposure(tmp_path, cards):
    exposures_s = [0.1, 0.2] * 3
    folder = open_sequence(fits_folder(tmp_path, map(cards, UNEVEN_S, exposures_s)))
    assert times_s(folder) == pytest.approx(UNEVEN_S, abs=1e-5)
    assert [shot.exposure_s for shot in folder] == exposures_s
    assert folder.clock.start_unix_s == pytest.approx(START.timestamp(), abs=1e-5)
    assert times_s(open_sequence(tmp_path, fps=4)) == [0, 0.25, 0.5, 0.75, 1, 1.25]


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif"])
def test_exif_times_set_the_order_too(tmp_path, suffix):
    for number, time_s in enumerate(UNEVEN_S, 9997):  # the camera's counter runs round
        exif, text = Image.Exif(), date(time_s + 7200, 2).replace("-", ":").replace("T", " ")
        tags = {ORIGINAL_TIME: text[:19], ITS_FRACTION: text[20:], ITS_ZONE: "+02:00"}
        exif[EXIF] = tags | {EXPOSURE: IFDRational(1, 5)}
        picture = Image.fromarray(SKY[0].astype(np.uint8))
        picture.save(tmp_path / f"IMG_{number % 10_000:04}.{suffix}", exif=exif.tobytes())
    folder = open_sequence(tmp_path)
    assert times_s(folder) == pytest.approx(UNEVEN_S)
    assert [shot.path.stem[-1] for shot in folder] == list("789012")
    assert folder.clock.start_unix_s == pytest.approx(START.timestamp() + 0.1, abs=1e-5)


@pytest.mark.parametrize(
    ("true_s", "used_s", "said"),
    [
        (np.arange(12) / 2, np.arange(12) / 2, "even 2 FPS, the config's"),
        (np.arange(12) * 2.7, np.arange(12) * 2.7, "fitted to within"),
        (np.array([0, 2, 4, 11, 13]), [0, 2, 4, 11, 13], "the rate is rough"),
        (np.array([0, 0.2, 0.4, 9, 9.2]), np.arange(5) / 2, "too coarse"),
        (np.zeros(3), [0, 0.5, 1], "never changes"),
    ],
)
def test_whole_seconds_are_used_for_what_they_are_worth(tmp_path, true_s, used_s, said):
    folder = open_sequence(fits_folder(tmp_path, ({"DATE-OBS": date(float(t), 0)} for t in true_s)))
    assert times_s(folder) == pytest.approx(used_s, rel=0.02)
    assert said in folder.clock.description


def test_a_frame_with_no_time_or_the_same_time_is_not_given_a_false_one(tmp_path):
    headers = [{"DATE-OBS": date(0.3 * n)} for n in range(14)]
    headers[2], headers[6] = {}, headers[5]
    shots = list(open_sequence(fits_folder(tmp_path, headers)))
    assert [shot.index for shot in shots if shot.pixels is None] == [2, 6]
    assert "f2.fits: it has no time of its own" in shots[2].fault
    assert shots[-1].time_s == pytest.approx(3.9)


@pytest.mark.parametrize(
    "names",
    [
        ["1700000000", "1700000000.05", "1700000000.25", "1700000000.5", "1700000001.0"],
        ["1700000000.125", "1700000000.50"],
        ["t0.125s", "t0.5s", "t2s", "t10.25s"],
        ["run1.2", "run1.9", "run1.10", "run1.11", "run2.1"],
        ["12.30.9.75", "12.30.10.25", "12.30.10.5"],
    ],
)
def test_a_dot_in_a_name_is_a_decimal_point_unless_a_count_follows(tmp_path, names):
    for name in names:
        (tmp_path / f"{name}.fits.gz").touch()
    assert [path.name.removesuffix(".fits.gz") for path in image_paths(tmp_path)] == names


def test_names_that_are_unix_times_are_a_clock(tmp_path):
    for time_s in UNEVEN_S:
        np.save(tmp_path / f"{1700000000.0 + time_s}.npy", SKY[0])
    assert times_s(open_sequence(tmp_path)) == pytest.approx(UNEVEN_S)


def test_frames_dropped_from_an_mp4_leave_their_gaps(tmp_path):
    writer = cv2.VideoWriter(str(tmp_path / "a.mp4"), cv2.VideoWriter.fourcc(*"mp4v"), 2, (48, 40))
    for pixels in SKY:
        writer.write(np.dstack([pixels.astype(np.uint8)] * 3))
    writer.release()
    # Rewrite the table of durations, and the sizes of the boxes round it, as a recorder would.
    data = bytearray((tmp_path / "a.mp4").read_bytes())
    at = data.rindex(b"stts") + 8
    tick = struct.unpack_from(">I", data, at + 8)[0]
    data[at : at + 12] = struct.pack(">7I", 3, 2, tick, 1, 3 * tick, 3, tick)
    for box in (b"moov", b"trak", b"mdia", b"minf", b"stbl", b"stts"):
        size_at = data.rindex(box) - 4
        struct.pack_into(">I", data, size_at, struct.unpack_from(">I", data, size_at)[0] + 16)
    (tmp_path / "a.mp4").write_bytes(data.replace(b"edts", b"free"))
    assert times_s(open_sequence(tmp_path / "a.mp4")) == pytest.approx([0, 0.5, 1, 2.5, 3, 3.5])
    assert times_s(open_sequence(tmp_path / "a.mp4", fps=1)) == [0, 1, 2, 3, 4, 5]


def ser(frames=SKY, order="<u2", flag=0, colour=0, bits=12, stamps_s=UNEVEN_S):
    count, height_px, width_px = frames.shape[:3]
    numbers = struct.pack("<7i", 0, colour, flag, width_px, height_px, bits, count)
    since_year_one = START - datetime(1, 1, 1, tzinfo=UTC)
    ticks = [int(since_year_one.total_seconds()) * 10**7 + round(t * 1e7) for t in stamps_s]
    trailer = np.array(ticks, "<i8").tobytes()
    return b"LUCAM-RECORDER" + numbers + bytes(136) + frames.astype(order).tobytes() + trailer


def open_ser(tmp_path, content):
    (tmp_path / "sky.ser").write_bytes(content)
    return open_sequence(tmp_path / "sky.ser")


@pytest.mark.parametrize(
    "content",
    [
        *(ser(order=order, flag=flag) for order in ("<u2", ">u2") for flag in (0, 1)),
        ser(order="u1", bits=8, colour=8),
        ser(np.stack([SKY] * 3, axis=-1), colour=101),
    ],
    ids=range(6),
)
def test_ser_keeps_every_bit_and_its_stamps(tmp_path, content):
    video = open_ser(tmp_path, content)
    np.testing.assert_array_equal([shot.pixels for shot in video], SKY)
    assert times_s(video) == pytest.approx(UNEVEN_S)
    assert video.clock.start_unix_s == START.timestamp()


def test_a_ser_without_its_end(tmp_path):
    assert "has no time stamps" in open_ser(tmp_path, ser(stamps_s=[])).clock.description
    *whole, last = open_ser(tmp_path, ser()[:-5000])
    assert (len(whole), last.pixels) == (4, None)
    assert "sky.ser: truncated: the video ends after 4 of 6 frames" in last.fault
    for content, cause in [(ser()[:100], "truncated"), (ser(bits=40), "header is damaged")]:
        with pytest.raises(InputError, match=rf"sky\.ser: .*{cause}"):
            open_ser(tmp_path, content)


@pytest.mark.parametrize(("cut_bytes", "whole"), [(0, 6), (1, 5), (3840, 5), (3841, 4)])
def test_a_ser_counts_its_whole_frames_to_the_byte(tmp_path, cut_bytes, whole):
    content = ser(stamps_s=[])
    shots = list(open_ser(tmp_path, content[: len(content) - cut_bytes]))
    assert [shot.pixels is None for shot in shots] == [n == whole for n in range(min(whole + 1, 6))]
    assert all(f"after {whole} of 6" in shot.fault for shot in shots[whole:])


def test_a_time_with_its_trailing_zeros_left_off_is_as_fine_as_the_others(tmp_path):
    true_s = [0, 0.45, 1, 1.65, 2]
    headers = ({"DATE-OBS": date(t, 2 if t % 1 else 0)} for t in true_s)
    assert times_s(open_sequence(fits_folder(tmp_path, headers))) == pytest.approx(true_s)
