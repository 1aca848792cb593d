"""`make bench-large`: long tables, on generated data.

The data is a mixture of skewed clusters whose shares drift from the first row to the last. It goes
to a temporary folder, which needs about 7 GB.
"""

from __future__ import annotations

import argparse
import json
import os
import subprocess
import tempfile
import time
from collections.abc import Iterator, Sequence
from itertools import product
from pathlib import Path
from statistics import median
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
from pyarrow import csv

import dcreduce
from dcreduce.engines.workspace import workspace
from dcreduce.fit.points import reduce_dataset
from dcreduce.fit.rows import Sink, points_table
from dcreduce.options import Options, Size
from dcreduce.profile.prepare import prepare
from dcreduce.read.files import open_table
from dcreduce.report.build import build_report

from .meters import DCREDUCE, command, machine, show, timed

WIDTH = 8
SIZE = 100
BATCH = 500_000
CSV_ROW = 59
"""About the bytes in a row of the CSV."""


def batches(rows: int) -> Iterator[pa.Table]:
    rng = np.random.default_rng(0)
    centres = rng.normal(0, 2, (6, WIDTH))
    mixing = rng.normal(0, 0.4, (WIDTH, WIDTH))
    for start in range(0, rows, BATCH):
        count = min(BATCH, rows - start)
        cluster = rng.binomial(5, 0.2 + 0.6 * np.arange(start, start + count) / rows)
        values = centres[cluster] + rng.gamma(2, size=(count, WIDTH)) @ mixing
        yield pa.table({f"x{place}": values[:, place].round(4) for place in range(WIDTH)})


def generate(path: Path, rows: int) -> Path:
    kind = pq.ParquetWriter if path.suffix == ".parquet" else csv.CSVWriter
    with kind(path, next(batches(1)).schema) as writer:
        for batch in batches(rows):
            writer.write_table(batch)
    return path


def read_once(path: Path) -> float:
    """pyarrow's seconds for the file, whole or in batches, whichever is quicker."""
    parquet = path.suffix == ".parquet"

    def in_batches() -> int:
        return sum(map(len, pq.ParquetFile(path).iter_batches() if parquet else csv.open_csv(path)))

    def whole() -> int:
        return len((pq.read_table if parquet else csv.read_csv)(path))

    return min(timed(read)[1] for read in (in_batches, whole, in_batches, whole))


def stages(path: Path, **given: Any) -> dict[str, float]:
    """The seconds of each stage of one run, those that only some options need included."""
    options = Options.of(memory="1G", rows=True, **given)
    seconds = {}
    with workspace(options) as work:
        table, seconds["survey"] = timed(open_table, work, path)
        dataset, seconds["statistics and samples"] = timed(prepare, work, table, [Size(SIZE)])
        reduced, seconds["fit"] = timed(reduce_dataset, dataset, Size(SIZE), options)
        _, seconds["scoring"] = timed(build_report, reduced)
        _, seconds["--rows"] = timed(points_table, reduced, work.runner, "csv")
        rest = Sink(lambda rows: None, "csv")
        _, seconds["--rest, unwritten"] = timed(points_table, reduced, work.runner, "csv", rest)
        _, seconds["--labels, --shares"] = timed(reduced.shares, work.runner)
    return seconds


def on_dask(paths: Sequence[Path]) -> None:
    """The whole command with --scheduler local, beside the same on threads."""
    table = []
    for path, more in product(paths, ([], ["--labels", os.devnull])):
        args = [
            *DCREDUCE,
            path,
            "-n",
            SIZE,
            "--memory",
            "1G",
            "-o",
            path.with_name("small.csv"),
            *more,
        ]
        threads, dask = (command([*args, *way])[0] for way in ([], ["--scheduler", "local"]))
        table.append(
            [f"{path.stat().st_size / 1e9:.2g} GB, {path.suffix}", bool(more), threads, dask]
        )
    show(
        "Seconds on threads and on a local cluster", ["table", "--labels", "threads", "Dask"], table
    )


def run(path: Path) -> list[Any]:
    """The whole command, a CSV through a pipe. Like the read, it is the quicker of two runs."""
    out = path.with_name("small.csv")
    args = [*DCREDUCE, "-n", SIZE, "-o", out]

    def once() -> tuple[float, float]:
        if path.suffix != ".csv":
            return command([*args, path])
        with subprocess.Popen(["cat", path], stdout=subprocess.PIPE) as pipe:
            return command(args, pipe.stdout)

    times, peaks = zip(once(), once(), strict=True)
    seconds = min(times)
    peak = max(peaks)
    reading = read_once(path)
    report = json.loads(out.with_suffix(".report.json").read_text())
    name = f"{report['input']['rows'] / 1e6:.3g} M rows, {path.stat().st_size / 1e9:.2g} GB"
    name += " of Parquet" if path.suffix == ".parquet" else " of piped CSV"
    return [name, peak, seconds, reading, seconds / reading, report["energy_distance"]]


def curve(folder: Path, most: int) -> None:
    """With no option: the time must not jump where a table comes to fit in memory."""
    table = []
    for rows in (most // 50, most // 10, most * 2 // 5, most):
        path = folder / "b.parquet" if rows == most else generate(folder / "curve.parquet", rows)
        os.sync()
        args = [*DCREDUCE, path, "-n", 200, "-o", folder / "small.csv"]
        (seconds, peak) = min(command(args), command(args))
        reading = read_once(path)
        table.append([f"{rows / 1e6:g} M", seconds, peak, reading, seconds / reading])
    header = ["rows of Parquet", "seconds", "peak MB", "one pyarrow read", "time / that read"]
    show("-n 200 with default options", header, table)


def mini_batch(path: Path, ours: list[Any]) -> None:
    from sklearn.cluster import MiniBatchKMeans
    from sklearn.preprocessing import StandardScaler

    def arrays() -> Iterator[np.ndarray]:
        return (np.column_stack(batch.columns) for batch in pq.ParquetFile(path).iter_batches())

    start = time.perf_counter()
    scaler = StandardScaler()
    model = MiniBatchKMeans(SIZE, n_init=1, random_state=0)
    for batch in arrays():
        scaler.partial_fit(batch)
    for batch in arrays():
        model.partial_fit(scaler.transform(batch))
    seconds = time.perf_counter() - start
    report = dcreduce.score(path, scaler.inverse_transform(model.cluster_centers_), memory="1G")
    table = [
        ["dcreduce, scoring included", ours[2] / seconds, ours[-1]],
        [
            "MiniBatchKMeans, one pass after scaling",
            f"({seconds:.0f} s)",
            report["energy_distance"],
        ],
        ["random rows, expected", "", report["random_energy_distance"]],
    ]
    show(f"Beside scikit-learn: {ours[0]}", ["", "time / peer's", "energy"], table)


def both_ways(path: Path, rows: int) -> None:
    """Both results are scored on the same rows."""
    table = []
    for name, options in (
        ("dc", {}),
        ("support", {"method": "support"}),
        ("--rows", {"rows": True}),
    ):
        energies = []
        for metrics in (
            "exact",
            "auto",
        ):  # exact takes the table whole; the report is not asked for
            results = [
                dcreduce.reduce(path, SIZE, metrics=metrics, seed=s, **options) for s in (0, 1, 2)
            ]
            reports = [
                dcreduce.score(path, result.points, metrics="estimate") for result in results
            ]
            energies.append(median(report["energy_distance"] for report in reports))
        table.append([name, *energies, energies[1] / energies[0]])
    title = f"Energy on {rows / 1e6:g} M rows, median of three seeds"
    show(title, ["", "in memory", "in passes", "ratio"], table)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=50_000_000, help="of the largest table")
    rows = parser.parse_args().rows
    text_rows = rows * 40 // CSV_ROW
    print(machine())
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        counts = {"a.parquet": rows // 10, "b.parquet": rows}
        counts |= {"a.csv": text_rows // 10, "b.csv": text_rows}
        paths = [generate(folder / file, count) for file, count in counts.items()]
        os.sync()  # or the first runs would share the machine with the writing
        curve(folder, rows)
        runs = [run(path) for path in paths]
        header = ["table", "peak MB", "seconds", "one pyarrow read"]
        show(f"-n {SIZE}", [*header, "time / that read", "energy"], runs)

        parquet = stages(paths[1])
        text = stages(paths[3])
        one, two = (stages(paths[1], scheduler="local", threads=count) for count in (1, 2))
        table = [
            [
                stage,
                f"{parquet[stage] * 1e9 / rows / 60:.1f}",
                f"{text[stage] * 1e9 / text_rows / 60:.1f}",
                f"{two[stage] / one[stage]:.2f}" if stage != "survey" else "",
            ]
            for stage in parquet
            if stage not in ("fit", "scoring")
        ]
        header = ["pass", "Parquet", "CSV", "Parquet, two Dask workers / one"]
        show("Each pass, scaled to minutes for a billion rows", header, table)
        on_dask([paths[0], paths[1], paths[3]])
        mini_batch(paths[1], runs[1])
        both_ways(generate(folder / "c.parquet", 2_000_000), 2_000_000)


if __name__ == "__main__":
    main()
