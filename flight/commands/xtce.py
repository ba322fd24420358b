"""Print the telemetry and command packets as XTCE, for Yamcs, COSMOS and other ground tools."""

import argparse

EXAMPLES = """
  spearstar xtce > spearstar.xtce
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """There are none."""


def run(arguments: argparse.Namespace) -> int:
    from flight.link.xtce import xtce_text

    print(xtce_text(), end="")
    return 0
