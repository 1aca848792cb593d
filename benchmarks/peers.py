"""`make bench`: dcreduce beside scikit-learn, twinning, goodpoints and tsam, in one run.

Everyone gets the same arrays and is scored by the same exact code. Runs take turns, and each
time is divided by the peer's for the same seed, because machines are noisy.
"""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median

import numpy as np

import dcreduce
from dcreduce.core import parallel
from dcreduce.core.metrics.exact import exact
from dcreduce.engines.workspace import workspace
from dcreduce.options import Options
from dcreduce.read.files import open_table

from .backgrounds import backgrounds
from .cases import array_of
from .check import check
from .commands import tenfold, whole_command
from .contenders import CONTENDERS, GOODPOINTS, KMEANS, TWINNING, goodpoints_size
from .coverage import coverage, many_results
from .estimates import estimates
from .meters import added_memory, machine, show, timed
from .nightly import nightly
from .periods import periods, plans, segments
from .pivots import pivots
from .sizes import sizes
from .splits import splits, spread
from .steps import steps
from .tables import embeddings
from .text import text
from .truth import truth
from .weighted import weighted
from .worth import worth

CASES = ("weather-4", "weather-17", "normal-10")
ROWS = ("dc --rows", "support --rows")
PARTS = (10, 5, 2)


@dataclass
class Runs:
    """One contender at one size on one case, over the seeds."""

    points: list[np.ndarray] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)
    energy: float = 0.0


def contest(data: np.ndarray, size: int, names: Sequence[str], seeds: int) -> dict[str, Runs]:
    found = {name: Runs() for name in names}
    for name in names:
        CONTENDERS[name](data[:4096], 16, 0)  # imports are not timed
    for seed in range(seeds):
        for name in names:
            points, seconds = timed(CONTENDERS[name], data, size, seed)
            found[name].points.append(points)
            found[name].seconds.append(seconds)
    return found


def score(data: np.ndarray, entries: Sequence[Runs]) -> None:
    with parallel.using(None):
        sets = [points for runs in entries for points in runs.points]
        results = iter(exact(data, np.ones(len(data)), sets, cramer=False))
    for runs in entries:
        runs.energy = median(next(results).energy for _ in runs.points)


def ratio(ours: Sequence[float], theirs: Sequence[float]) -> float:
    return median(a / b for a, b in zip(ours, theirs, strict=True))


def closeness(case: str, path: str, seeds: int) -> None:
    data = array_of(case, path)
    few = min(seeds, 3)
    plan = [
        (100, [name for name in CONTENDERS if name != GOODPOINTS], seeds),
        (1000, ["dc", "support", "kmeans", *ROWS, KMEANS, TWINNING], few),
        (goodpoints_size(len(data)), [ROWS[0], GOODPOINTS], 1),
        *((-(-len(data) // part), [*ROWS, TWINNING], 1) for part in PARTS),
    ]
    contests = [contest(data, *entry) for entry in plan]
    score(data, [runs for found in contests for runs in found.values()])
    table = []
    for found in contests:
        for name, runs in found.items():
            real = name in (*ROWS, TWINNING, GOODPOINTS)
            peer = next(p for p in (TWINNING if real else KMEANS, GOODPOINTS) if p in found)
            time = f"{ratio(runs.seconds, found[peer].seconds):.2f}"
            time = f"({median(runs.seconds):.2f} s)" if name == peer else time
            table.append([f"{len(runs.points[0]):,}", name, runs.energy, time])
    title = f"{case}: {len(data):,} rows, {data.shape[1]} columns"
    show(title, ["n", "method", "energy", "time / peer's"], table)


def wide(seeds: int) -> None:
    table = []
    for width in (384, 1024):
        data = embeddings(width=width)
        runs = []
        for seed in range(min(seeds, 3)):
            theirs = timed(CONTENDERS[KMEANS], data, 200, seed)[1]
            found = [timed(CONTENDERS[name], data, 200, seed, scale="none") for name in ROWS]
            runs.append([theirs, *(seconds / theirs for _, seconds in found)])
        report = dcreduce.score(data, found[0][0], scale="none")
        closer = report["energy_distance"] / report["random_energy_distance"]
        table.append([width, *np.median(runs, axis=0).tolist(), closer])
    header = [
        "width",
        "KMeans, seconds",
        *(f"{name} / KMeans" for name in ROWS),
        "energy / random rows'",
    ]
    show("200 rows of 50,000 embeddings, --scale none", header, table)


def growth(seeds: int) -> None:
    """Normal data; each line against 50,000 rows, 10 columns and 100 points."""
    shapes = {
        "base": (50_000, 10, 100),
        "10 x rows": (500_000, 10, 100),
        "10 x columns": (50_000, 100, 100),
        "10 x points": (50_000, 10, 1000),
        "5,000 rows, 1,000 columns": (5000, 1000, 100),
    }
    names = ["dc", "support", "support --rows", KMEANS]
    cells: dict[str, list[str]] = {}
    base: dict[str, tuple[float, float]] = {}
    for label, (rows, width, size) in shapes.items():
        data = np.random.default_rng(0).standard_normal((rows, width))
        for name, runs in contest(data, size, names, min(seeds, 3)).items():
            seconds = median(runs.seconds)
            memory = added_memory(CONTENDERS[name], data, size, 0)
            first = base.setdefault(name, (seconds, memory))
            cell = f"{seconds / first[0]:.1f}, {memory / first[1]:.1f}"
            cells.setdefault(label, []).append(
                f"{seconds:.2f} s, {memory:.0f} MB" if label == "base" else cell
            )
    table = [[label, *row] for label, row in cells.items()]
    show("Growth: time and peak memory over the base's", ["", *names], table)


def reading(path: str, seeds: int) -> None:
    """The cost of detection, against pyarrow told all it needs and giving the same columns."""
    from pyarrow import csv

    from dcreduce.engines.spool import Spool
    from dcreduce.places.local import Local
    from dcreduce.read.sources import Source, open_source
    from dcreduce.read.text.sniff import sniff

    def detect() -> None:
        sniff(open_source(Source(Local(path)), Spool()), path, Options())

    def read() -> None:
        with workspace(Options()) as work:
            open_table(work, path)

    ways = (lambda: csv.read_csv(path), read, detect)
    plain, whole, ends = np.array([[timed(s)[1] for s in ways] for _ in range(4 * seeds)]).T
    table: list[list[object]] = [
        ["pyarrow.csv.read_csv", f"({np.median(plain) * 1000:.0f} ms)"],
        ["detecting the dialect, header and footer", ratio(ends, plain)],
        ["all of our reading: that, checking every row, and typing", ratio(whole, plain)],
    ]
    show("Reading weatherAUS.csv", ["", "time / pyarrow's"], table)


def main() -> None:
    others = {"command": whole_command, "reading": reading, "truth": truth, "splits": splits}
    others |= {
        "tenfold": tenfold,
        "sizes": sizes,
        "nightly": nightly,
        "check": check,
        "estimates": estimates,
        "coverage": coverage,
        "many-results": many_results,
        "spread": spread,
        "periods": periods,
        "plans": plans,
        "segments": segments,
        "worth": worth,
        "weighted": weighted,
        "pivots": pivots,
        "text": text,
        "shap": backgrounds,
        "steps": steps,
    }
    parts = (*CASES, "wide", "growth", *others)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weather", help="the path of weatherAUS.csv")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--only", nargs="+", choices=parts, default=parts)
    args = parser.parse_args()
    print(machine())
    for part in args.only:
        if part in CASES:
            closeness(part, args.weather, args.seeds)
        elif part in ("wide", "growth"):
            (wide if part == "wide" else growth)(args.seeds)
        else:
            others[part](args.weather, args.seeds)


if __name__ == "__main__":
    main()
