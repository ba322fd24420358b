import subprocess
import sys

import pytest

from spearstar.cli import COMMANDS


@pytest.mark.parametrize("command", ["", *COMMANDS])
def test_help_has_examples_and_loads_nothing_heavy(command):
    words = [sys.executable, "-X", "importtime", "-m", "spearstar", *command.split(), "--help"]
    result = subprocess.run(words, capture_output=True, text=True, check=True)
    assert f"examples:\n  spearstar {command}" in result.stdout
    loaded = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "argparse" in loaded and not loaded & {"numba", "cv2"}
