import platform
import subprocess
import sys

import pytest

PROGRAM = """
import mmap
import sys
from flight.loop.heap import keep_frames_off_heap

def resident_mb():
    return int(open("/proc/self/statm").read().split()[1]) * mmap.PAGESIZE / 1e6

if sys.argv[1] == "True":
    keep_frames_off_heap()
size = 4_000_000
len(b"1" * size)  # glibc raises its threshold to the size of what is freed
before_mb, frames, kept = resident_mb(), [], []
for _ in range(5):
    frames.append(b"1" * size)
    kept.append(b"1" * (size // 20))
frames.clear()
print(resident_mb() - before_mb)
"""


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="needs glibc")
@pytest.mark.parametrize("is_kept_off", [False, True])
def test_freed_frames_are_given_back_though_smaller_blocks_live_on(is_kept_off):
    command = [sys.executable, "-c", PROGRAM, str(is_kept_off)]
    stranded_mb = float(subprocess.run(command, capture_output=True, check=True).stdout)
    assert (stranded_mb < 3) == is_kept_off
