import os
from pathlib import Path


def pytest_configure(config):
    # Never the user's own cache, but kept from run to run, since SPDs take a while to build.
    folder = Path(config.rootpath, ".pytest_cache", "spd")
    os.environ.setdefault("SPEARSTAR_CACHE", str(folder))


def pytest_sessionstart(session):
    """Compile once, before the workers start, and not in each of them."""
    if not hasattr(session.config, "workerinput"):
        from flight.precompile import compiling_meanwhile

        with compiling_meanwhile():
            pass
