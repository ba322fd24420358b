"""Builds an SPD for a flight process: a recipe as JSON in, the file on standard output."""

import json
import sys

if __name__ == "__main__":
    try:
        from flight.identify.spd import Recipe
        from ground.spd.builder import build_spd

        sys.stdout.buffer.write(build_spd(Recipe(**json.loads(sys.argv[1])), sys.stderr.isatty()))
        sys.stdout.flush()
    except (KeyboardInterrupt, BrokenPipeError):  # the flight process was stopped
        sys.exit(1)
