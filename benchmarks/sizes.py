"""Time, memory, bias and worth of the points as their number and the table's width grow."""

from __future__ import annotations

import tempfile
from pathlib import Path

import pandas as pd

from .cases import weather
from .commands import in_turns
from .meters import DCREDUCE, show
from .questions import Questions
from .tables import mixed
from .worst import Worst

SIZES = (200, 1000, 3000, 10_000)


def sizes(path: str, seeds: int) -> None:
    questions = Questions(weather(path))
    referee = Worst(questions.data[questions.numbers + questions.texts])
    with tempfile.TemporaryDirectory() as folder:
        mixed(5000, 300).to_csv(wide := Path(folder, "wide.csv"), index=False)
        jobs = [(Path(path), size) for size in SIZES] + [(wide, 2000)]
        outputs = [Path(folder, f"{size}.csv") for _, size in jobs]
        lines: list[list[object]] = [
            [*DCREDUCE, file, "-n", size, "-a", "-o", output]
            for (file, size), output in zip(jobs, outputs, strict=True)
        ]
        runs = in_turns([lines[0], *lines], min(seeds, 2))
        table = []
        for (file, size), output, (ratio, seconds, peak, _) in zip(
            jobs, outputs, runs, strict=True
        ):
            quality: list[object] = ["", ""]
            if file != wide:
                points = pd.read_csv(output)
                worst = referee.worst(points)[0] / referee.by_chance(size)
                quality = [size * float(questions.worth(points).iloc[0]), float(worst)]
            table.append([file.name, f"{size:,}", ratio, seconds, peak, *quality])
    header = ["table", "n", "time / that of 200", "seconds", "peak MB", "worth for filters"]
    show("The whole command with -a, by size", [*header, "worst answer over chance"], table)
