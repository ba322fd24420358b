"""The header, compiled by gcc: against the Python codec, and against the real process."""

import random
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from flight.link import packets
from flight.link.deframer import Deframer
from flight.link.encoder import Encoder
from flight.link.layout import SYNC_MARKER
from tests.support.flying import PATIENCE_S, write_config, write_sky_folder
from tests.support.packets import encode, random_values

pytestmark = pytest.mark.skipif(not shutil.which("g++"), reason="needs gcc and g++")
STRICT = ["-Wall", "-Wextra", "-Werror", "-pedantic", "-Wconversion", "-Wshadow", "-Wcast-align"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("c")
    header = subprocess.check_output([sys.executable, "-m", "spearstar", "c-header"])
    (folder / "spearstar.h").write_bytes(header)
    return folder


def compiled(folder, source, *flags):
    checks = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    command = ["gcc", "-std=c99", *STRICT, *checks, *flags, "-I", folder, "-o", folder / "program"]
    subprocess.run([*command, "-x", "c", "-"], input=source, text=True, check=True)
    return folder / "program"


def output(program, given=b""):
    environment = {"ASAN_OPTIONS": "detect_leaks=0"}  # that check fails where ptrace is barred
    return subprocess.check_output(program, input=given, env=environment)


def each_packet(statements):
    return f"""#include <stdio.h>\n#include "spearstar.h"
        static spearstar_deframer deframer;
        int main(void) {{
            for (int byte; (byte = getchar()) != EOF;) {{
                size_t size = spearstar_deframe(&deframer, (uint8_t)byte);
                const uint8_t *packet = spearstar_packet(&deframer);
                {statements}
            }}
        }}"""


def test_it_needs_no_library_and_is_also_c_plus_plus(folder):
    keep_all = ["-fkeep-inline-functions", "-ffreestanding", "-fno-stack-protector"]
    build = ["-c", folder / "spearstar.h", "-o", folder / "all.o"]
    subprocess.run(["gcc", "-std=c99", *STRICT, *keep_all, "-x", "c", *build], check=True)
    assert subprocess.check_output(["nm", "--undefined-only", folder / "all.o"]) == b""
    subprocess.run(["gcc", *STRICT, "-x", "c++", *build], check=True)


def test_every_field_of_every_packet_is_decoded(folder):
    statements, wire, expected = "", b"", []
    for kind in packets.TELEMETRY:
        values = random_values(kind, random.Random(8))
        wire += encode(Encoder(), kind, values)
        values |= {"time_seconds": 1000, "time_fraction": 32768, "flight_clock_s": 1000.5}
        statements += f"spearstar_{kind.name} {kind.name};\n"
        statements += f"if (spearstar_decode_{kind.name}(packet, size, &{kind.name})) {{\n"
        for name, value in values.items():
            for index, element in enumerate(value) if type(value) is tuple else [(None, value)]:
                member = f"{kind.name}.{name}" + ("" if index is None else f"[{index}]")
                is_text = isinstance(element, str)
                shown = f"puts({member})" if is_text else f'printf("%.17g\\n", (double){member})'
                statements += f"{shown};\n"
                expected.append(element if is_text else f"{element:.17g}")
        statements += "}\n"
    overfull = random_values(packets.STAR_LIST, random.Random(8)) | {"listed": 65}
    wire += encode(Encoder(), packets.STAR_LIST, overfull)
    assert output(compiled(folder, each_packet(statements)), wire).decode().splitlines() == expected


def test_every_command_has_the_python_encoders_bytes(folder):
    statements, expected = "", b""
    for kind in packets.COMMANDS:
        values = random_values(kind, random.Random(9))
        expected += Encoder().command(kind, **values)
        given = "".join(
            f", (double[]){{{str(value)[1:-1]}}}" if type(value) is tuple else f", {value + 0}"
            for value in values.values()
        )
        call = f"spearstar_encode_{kind.name}(wire, sizeof wire"
        statements += f"""{{
            uint8_t wire[SPEARSTAR_{kind.name.upper()}_WIRE_BYTES];
            if ({call} - 1, 0{given})) return 1;
            fwrite(wire, 1, {call}, 16384{given}), stdout);
        }}"""
    source = f'#include <stdio.h>\n#include "spearstar.h"\nint main(void) {{{statements}}}'
    assert output(compiled(folder, source)) == expected


@pytest.mark.parametrize("longest_bytes", [2048, 200])
def test_the_deframer_loses_only_damaged_packets(folder, longest_bytes):
    generator, wire = random.Random(10), b""
    for _ in range(600):
        kind = generator.choice(packets.TELEMETRY)
        whole = encode(Encoder(), kind, random_values(kind, generator))
        cut = generator.randrange(len(whole))
        claim = SYNC_MARKER + bytes(4) + generator.choice([0, 1, 193, 194, 2041, 2042]).to_bytes(2)
        damaged = [whole[:cut], whole[:cut] + whole[cut + 1 :], claim, generator.randbytes(cut)]
        wire += generator.choice([whole] * 3 + damaged)
    echo = each_packet("fwrite(packet, 1, size, stdout);")
    program = compiled(folder, echo, f"-DSPEARSTAR_MAX_PACKET_BYTES={longest_bytes}")
    expected = [raw for raw in Deframer().feed(wire) if len(raw) <= longest_bytes]
    assert len(expected) > 200
    assert output(program, wire) == b"".join(expected)


def test_a_flight_computer_commands_the_real_process_and_reads_its_attitude(
    folder, flight, tmp_path
):
    program = compiled(folder, Path(__file__).with_name("flight_computer.c").read_text())
    (truth,) = write_sky_folder(tmp_path / "sky", 1)
    flight.start("--config", write_config(tmp_path), "--camera", tmp_path / "sky", "--frames", 999)
    line = {"stdin": flight.far_end, "stdout": flight.far_end, "stderr": subprocess.PIPE}
    told = subprocess.run(
        program, **line, env={"ASAN_OPTIONS": "detect_leaks=0"}, timeout=PATIENCE_S
    )
    *acks, solution = told.stderr.decode().splitlines()
    assert acks == ["ack 209 1 0", "ack 208 2 1", "ack 201 3 0"]
    seconds, *quaternion = map(float, solution.split())
    assert 0 <= seconds - 1.8e9 < 500
    icrs_from_camera = Rotation.from_quat(quaternion) * Rotation.from_quat([0, 0, 0.6, 0.8])
    assert icrs_from_camera.approx_equal(Rotation.from_matrix(truth), atol=np.radians(0.02))


def test_a_fields_comment_says_which_values_it_takes(folder):
    lines = (folder / "spearstar.h").read_text().splitlines()
    for field, note in (("mode", "SPEARSTAR_MODE_..."), ("valid", "0 or 1")):
        assert note in next(line for line in lines if f" {field};" in line)
