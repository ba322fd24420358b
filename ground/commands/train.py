"""Simulate trials, train the rate estimator's LSTM on them, quantize it, and write its model card.

Needs the 'train' extra.
"""

import argparse
import os
from pathlib import Path

from flight.disk.outputs import add_overwrite_option, require_writable, save
from flight.errors import InputError, require

EXAMPLES = """
  spearstar train --out models                            the shipped models' own recipe
  spearstar train --out try --trials 200 --steps 300      a quick, poor one
  spearstar train --out flight/rate/models --overwrite    in a checkout: replace the shipped ones
"""
_FILES = ("lstm.tflite", "lstm-float.tflite", "CARD.md")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", type=Path, default=Path("spearstar-models"), metavar="FOLDER", help="%(default)s")
    add_overwrite_option(parser)
    add("--seed", type=int, default=1, help="of data and weights (default %(default)s)")
    add("--trials", type=int, default=15600, metavar="N", help="to simulate (default %(default)s)")
    add("--steps", type=int, default=30000, metavar="N", help="of training (default %(default)s)")


def run(arguments: argparse.Namespace) -> int:
    from ground.output.readable import printable

    require(arguments.seed >= 0, "--seed cannot be negative")
    require(20 <= arguments.trials <= 1_000_000, "--trials must be from 20 to 1,000,000")
    require(30 <= arguments.steps <= 10_000_000, "--steps must be from 30 to 10,000,000")
    os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
    os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "0")
    try:
        from ground.training.recipe import train
    except ModuleNotFoundError as error:
        raise InputError(f"this needs {error.name}: install the 'train' extra") from None
    arguments.out.mkdir(parents=True, exist_ok=True)
    for name in _FILES:
        require_writable(arguments.out / name)
    files = train(arguments.seed, arguments.trials, arguments.steps)
    for name in _FILES:
        save(arguments.out / name, files[name], overwrite=arguments.overwrite)
    print(files["CARD.md"].decode())
    print(f'To fly it, set [rate] model = "{printable(arguments.out.absolute() / _FILES[0])}"')
    return 0
