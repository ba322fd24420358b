import re
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import pytest

from flight.config.reader import find_toml, read_settings
from flight.errors import InputError


@dataclass(frozen=True)
class Lens:
    fov_deg: float = 1.0
    size_px: tuple[int, int] = (1, 1)
    mirrored: bool = False
    mount: Literal["c", "m12"] = "c"
    note: str = ""
    dark: Path | None = None


@dataclass(frozen=True)
class Settings:
    lens: Lens


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "my.toml").write_bytes(text.encode(encoding))
    return read_settings(Settings, tmp_path / "my.toml").lens


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_file_from_windows(tmp_path, encoding):
    text = "# 15° lens\r\n[Lens]\r\n\r\nFOV_DEG = 15\r\nMount = 'M12'\r\ndark = 'cal\\dark.png'"
    expected = Lens(fov_deg=15.0, mount="m12", dark=tmp_path / "cal" / "dark.png")
    assert read(tmp_path, text, encoding) == expected


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("mirrored = True", Lens(mirrored=True)),
        ("fov_deg = 15,5  # wide", Lens(fov_deg=15.5)),
        ("fov_deg = 0,125", Lens(fov_deg=0.125)),
        ("fov_deg = -.5", Lens(fov_deg=-0.5)),
        ("fov_deg\u00a0=\u00a0\u22122", Lens(fov_deg=-2.0)),
        ("mount = “m12”", Lens(mount="m12")),
        ("size_px = [640,480]", Lens(size_px=(640, 480))),
        ("size_px = [640.0, 480]", Lens(size_px=(640, 480))),
        ('note = "“True” = 1,5" # it\'s .5', Lens(note="“True” = 1,5")),
        ("note = '''\nTrue = 1,5\n'''", Lens(note="True = 1,5\n")),
    ],
)
def test_slips_with_one_meaning_are_mended_but_never_inside_text(tmp_path, line, expected):
    assert read(tmp_path, f"[lens]\n{line}\n") == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("[lens]\nfov_dge = 1", "unknown key 'lens.fov_dge'; did you mean 'fov_deg'?"),
        ("[lens]\nfov = 1", "did you mean 'fov_deg'?"),
        ("[lense]", "did you mean 'lens'?"),
        ("fov_deg = 1", "it belongs under [lens]"),
        ("[lens]\nfov_deg = 1\nFov_Deg = 2", "given twice"),
        ("[lens]\nfov_deg = 1\nfov_deg = 2\n", "given twice"),
        ("[lens]\nfov_deg = 9,600\n", "no thousands separator"),
        ("[lens]\nfov_deg = 15°\n", "write the number alone"),
        ("[lens]\nfov_deg = nan", "must be a finite number"),
        ("[lens]\nsize_px = [1.5, 2]", "must be a whole number"),
        ("[lens]\nsize_px = [1e30, 2]", "far too large"),
        ("[lens]\nsize_px = [1, ", "truncated"),
        ("[lens]\nmount = m12\n", "put text in quotes"),
        ('[lens]\ndark = "C:\\Users\\me"\n', "single quotes"),
        ('[lens]\ndark = "data\\new.png"', "single quotes"),
        ("[lens]\nnote = 'café'", "save the file as UTF-8"),
        ("My camera\n[lens]", "'My camera'; start a title or a comment with #"),
        ("# nothing", "'lens' is missing"),
        pytest.param("a = " + "[" * 5000, "nested too deeply", id="deep"),
        pytest.param("a = " + "1" * 5000, "not valid TOML", id="long"),
    ],
)
def test_refusals_name_the_file_and_the_way_out(tmp_path, text, cause):
    with pytest.raises(InputError, match=rf"my\.toml: .*{re.escape(cause)}"):
        read(tmp_path, text, "cp1252")


def test_a_quote_in_a_comment_opens_no_string(tmp_path):
    assert read(tmp_path, '[lens]  # 1/2" sensor\nmirrored = TRUE  # 5"\n').mirrored


def test_finding_a_file_or_a_preset(tmp_path):
    assert find_toml("Default", "cameras").name == "default.toml"
    with pytest.raises(InputError, match="did you mean 'default'"):
        find_toml("defualt", "cameras")
    (tmp_path / "my.toml.txt").touch()
    with pytest.raises(InputError, match=r"did you mean .*my\.toml\.txt"):
        find_toml(tmp_path / "my.toml", "cameras")
