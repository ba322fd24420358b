"""Mehta and Chen's Table I, figures 4 to 7 and protocol, run again; and what ranks are worth."""

import argparse
import io
import time
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from flight.disk.outputs import save
from flight.solution import Spots
from ground.bench.paper_methods import PAPER_BINS, Method, all_methods, spearman
from ground.bench.paper_protocol import steps_to_our_figure
from ground.bench.paper_ranks import CONDITIONS, PLAIN_COUNT, WEIGHTED, compare_variants
from ground.bench.scenes import IDEAL, Flaws, draw_scenes
from ground.bench.yardsticks import Targets

PUBLISHED_PERCENT = 99.67
_BINS = (32, 64, 128, 256, 512, 1024)
_SWEEPS = {
    "Figure 5: position noise, px": ("noise_px", (0.0, 0.2, 0.4, 0.6, 0.8, 1.0)),
    "Figure 6: magnitude noise": ("noise_mag", (0.0, 0.1, 0.2, 0.3, 0.4)),
    "Figure 7: false stars": ("false_stars", (0, 1, 2, 3, 4, 5)),
}
_TABLE_SCENES, _FIGURE_SHARE = 16_200, 1 / 16.2  # the paper's count, and 1,000 for a point


class Score(NamedTuple):
    right_percent: float
    wrong_percent: float
    median_ms: float


class Figure(NamedTuple):
    title: str
    values: Sequence[float]
    scores: dict[str, list[Score]]


def run(arguments: argparse.Namespace) -> int:
    count = arguments.count or (200 if arguments.quick else _TABLE_SCENES)
    each, seed = max(round(count * _FIGURE_SHARE), 1), arguments.seed
    methods = all_methods(PAPER_BINS)
    print(f"Table I: {count:,} ideal scenes; the paper reports {PUBLISHED_PERCENT}%")
    print(f"{'':24} {'right %':>8} {'wrong %':>8} {'median ms':>10} {'MB':>6}")
    for name, method in methods.items():
        right, wrong, median_ms = _score(method, IDEAL, count, seed)
        megabytes = method.stored_bytes / 1e6
        print(f"{name:24} {right:8.2f} {wrong:8.2f} {median_ms:10.3f} {megabytes:6.2f}")
    print(f"\nThe paper's signal, from their protocol to ours; right % of {count:,} scenes")
    for step, percent in steps_to_our_figure(count, seed):
        print(f"{step:58}{percent:8.2f}", flush=True)
    targets = _print_worth_of_ranks(count, seed)
    by_bins = {
        name: [_score(spearman(signal, bins), IDEAL, each, seed) for bins in _BINS]
        for name, signal in zip(methods, ("radial", "paper"), strict=False)
    }
    figures = [_printed(Figure("Figure 4: bins", _BINS, by_bins), each)]
    for title, (flaw, values) in _SWEEPS.items():
        sweep = [IDEAL._replace(**{flaw: value}) for value in values]  # type: ignore[arg-type]
        scores = {
            name: [_score(m, flaws, each, seed) for flaws in sweep] for name, m in methods.items()
        }
        figures.append(_printed(Figure(title, values, scores), each))
    if arguments.out:
        _plot(figures, arguments.out, overwrite=arguments.overwrite)
    return targets.exit_status


def _print_worth_of_ranks(count: int, seed: int) -> Targets:
    print(f"\nThe radial signal with and without ranks; {count:,} scenes each")
    print(f"{'':40}{'right star first %':>19}{'ballots a solve':>17}{'right %':>9}{'wrong':>7}")
    ballots = {}
    for condition, flaws in CONDITIONS.items():
        for variant, worth in compare_variants(list(draw_scenes(flaws, count, seed))):
            first, ballots[condition, variant], right, wrong = worth
            cells = f"{first:19.1f}{worth.ballots:17.2f}{right:9.2f}{wrong:7}"
            print(f"{condition:16}{variant:24}{cells}", flush=True)
    targets, plain = Targets(), max(ballots["combined", PLAIN_COUNT], 1.0)
    targets.check(
        "combined: ballots over the plain count's", ballots["combined", WEIGHTED] / plain, 0.5
    )
    return targets


def _score(method: Method, flaws: Flaws, count: int, seed: int) -> Score:
    right, wrong, times_s = 0, 0, []
    for scene in tqdm(draw_scenes(flaws, count, seed), total=count, leave=False, disable=None):
        started = time.perf_counter()
        attitude = method.solve(Spots.from_centroids(scene.xy_px, scene.flux), flaws.noise_px)
        times_s.append(time.perf_counter() - started)
        if attitude is not None:
            is_right = scene.is_right(attitude)
            right, wrong = right + is_right, wrong + (not is_right)
    return Score(100 * right / count, 100 * wrong / count, 1e3 * float(np.median(times_s)))


def _printed(figure: Figure, count: int) -> Figure:
    print(f"\n{figure.title}; right % (wrong %) of {count:,} scenes")
    print(" " * 24 + "".join(f"{value:14g}" for value in figure.values))
    for name, scores in figure.scores.items():
        cells = (f"{score.right_percent:.1f} ({score.wrong_percent:.1f})" for score in scores)
        print(f"{name:24}" + "".join(f"{cell:>14}" for cell in cells), flush=True)
    return figure


def _plot(figures: list[Figure], folder: Path, *, overwrite: bool) -> None:
    from matplotlib.figure import Figure as Page

    page = Page(figsize=(10, 7), layout="constrained")
    for axes, (title, values, scores) in zip(page.subplots(2, 2).flat, figures, strict=True):
        places = range(len(values))
        for (name, line), marker in zip(scores.items(), "os^dv", strict=False):
            axes.plot(places, [score.right_percent for score in line], marker=marker, label=name)
        axes.axhline(
            PUBLISHED_PERCENT,
            color="grey",
            linestyle=":",
            label=f"published, ideal: {PUBLISHED_PERCENT}%",
        )
        axes.set_xticks(places, [f"{value:g}" for value in values])
        axes.set(title=title, ylabel="right attitudes, %")
        axes.grid(alpha=0.3)
    page.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)
    folder.mkdir(parents=True, exist_ok=True)
    page.savefig(picture := io.BytesIO(), format="png", dpi=90)
    save(folder / "paper.png", picture.getvalue(), overwrite=overwrite)
    print(f"\nplots: {folder / 'paper.png'}")
