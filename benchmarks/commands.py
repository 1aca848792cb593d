"""The command as users run it: beside a script, without its report, and ten times larger."""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .cases import beside, weather
from .meters import DCREDUCE, command, show

SCRIPT = """
import sys
import pandas as pd
from sklearn.cluster import KMeans
data = pd.read_csv(sys.argv[1]).select_dtypes("number")
data = data.fillna(data.mean())
KMeans(100, init="random", n_init=1, random_state=0).fit((data - data.mean()) / data.std())
"""


def in_turns(commands: Sequence[Sequence[object]], rounds: int) -> list[list[float]]:
    """For each but the first: its time over the first's, its seconds, and both peaks."""
    command(commands[0])  # the first run reads the files from disk
    runs = np.array([[command(args) for args in commands] for _ in range(rounds)])
    times = runs[..., 0].T
    peaks = runs[..., 1].max(axis=0)
    return [
        [float(x) for x in (np.median(own / times[0]), np.median(own), peak, peaks[0])]
        for own, peak in zip(times[1:], peaks[1:], strict=True)
    ]


def whole_command(path: str, seeds: int) -> None:
    table: list[list[object]] = []

    def against(name: str, peer: Sequence[object], ours: dict[str, Sequence[object]]) -> None:
        found = in_turns([peer, *ours.values()], seeds)
        table.extend([label, name, *line] for label, line in zip(ours, found, strict=True))

    with tempfile.TemporaryDirectory() as folder:

        def reduce(source: object, options: str) -> list[object]:
            return [*DCREDUCE, source, *options.split(), "-o", Path(folder, "small.csv")]

        usual = ("-n 100", "-n 200 -a", "-n 10000 -a", "-n 20% --rows")
        lines = {options: reduce(path, options) for options in usual}
        against("pandas and KMeans", [sys.executable, "-c", SCRIPT, path], dict(lines))
        bare = reduce(path, "-n 200 -a --no-report")
        against("--no-report", bare, {"-n 200 -a": lines["-n 200 -a"]})
        if flights := beside(path, "flights.parquet"):
            bare = reduce(flights, "-n 200 -a --no-report")
            against("--no-report", bare, {"flights -n 200 -a": reduce(flights, "-n 200 -a")})
        near = Path(folder, "near.csv")
        far = Path(folder, "far.csv")
        command([*DCREDUCE, path, "-n", 3000, "--rows", "-c", "*Temp*,Hum*,Pres*", "-o", near])
        weather(path).nlargest(3000, "MaxTemp").to_csv(far, index=False)
        score: list[object] = [*DCREDUCE, "score", "-c", "*Temp*,Hum*,Pres*", path]
        against("near ones", [*score, near], {"score of 3,000 far points": [*score, far]})
        against(
            "import pandas", [sys.executable, "-c", "import pandas"], {"--help": [*DCREDUCE, "-h"]}
        )
    header = ["command", "against", "time / that", "seconds", "peak MB", "that one's peak MB"]
    show("The whole command", header, table)


def tenfold(path: str, seeds: int) -> None:
    """Ten times the rows, by copies with noise; the columns, by shuffled copies; and the points."""
    data = weather(path)
    rng = np.random.default_rng(0)
    numbers = data.select_dtypes("number")

    def noisy() -> Any:
        noise = rng.choice([-0.1, 0, 0.1], numbers.shape) * (numbers != 0)
        return data.assign(**(numbers + noise).round(1))

    def shuffled(copy: int) -> Any:
        return data.sample(frac=1, random_state=copy, ignore_index=True).add_suffix(f"_{copy}")

    with tempfile.TemporaryDirectory() as folder:
        base, long, wide = (Path(folder, f"{name}.parquet") for name in ("base", "long", "wide"))
        data.to_parquet(base)
        pd.concat([noisy() for _ in range(10)], ignore_index=True).to_parquet(long)
        pd.concat(map(shuffled, range(10)), axis=1).to_parquet(wide)
        jobs = [(base, 200), (long, 200), (wide, 200), (base, 2000)]
        lines = [
            [*DCREDUCE, file, "-n", n, "-a", "-o", Path(folder, "small.csv")] for file, n in jobs
        ]
        found = in_turns(lines, 1)
    names = ("rows", "columns", "points")
    table = [
        [name, t, peak / usual] for name, (t, _, peak, usual) in zip(names, found, strict=True)
    ]
    show("-n 200 -a on the weather as Parquet, at ten times", ["", "time", "peak memory"], table)
