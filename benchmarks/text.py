"""Rows that are chosen by their words, judged by a label that they never saw."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import dcreduce

from .cases import beside
from .commands import in_turns
from .meters import DCREDUCE, show

SIZE = 200
SEEDS = 16
TOPICS = ("card", "transfer", "top_up", "payment", "cash", "exchange")
"""A hidden result is whether the intent's name has one of these words."""


def labels(data: Any) -> None:
    intents = pd.factorize(data["category"])[0]
    shares = np.bincount(intents) / len(data)
    texts = data[["text"]]
    hidden = pd.DataFrame({word: data["category"].str.contains(word) * 1.0 for word in TOPICS})

    def squared_error(rows: Any) -> float:
        return float(
            np.abs(np.bincount(intents[rows], None, len(shares)) / SIZE - shares).mean() ** 2
        )

    rng = np.random.default_rng(0)
    chance = np.mean(
        [squared_error(rng.choice(len(data), SIZE, replace=False)) for _ in range(300)]
    )
    errors = []
    found = []
    for seed in range(SEEDS):
        rows = dcreduce.reduce(texts, SIZE, text="text", seed=seed).indices
        errors.append(squared_error(rows))
        found.append(dcreduce.estimate(texts, texts.join(hidden).iloc[rows], text="text"))
    lines = pd.concat(found).set_index("column")
    truth = hidden.mean()[lines.index]
    usual = 2 * 1.96 * hidden.std()[lines.index] / SIZE**0.5
    figures = [
        float(chance / np.mean(errors)),
        float(np.exp(np.log((lines["high"] - lines["low"]) / usual).mean())),
        f"{np.mean((lines['low'] <= truth) & (truth <= lines['high'])):.0%} of {len(lines)}",
    ]
    header = ["worth for the intents' shares", "width over the usual", "intervals that hold"]
    show(f"{SIZE} of BANKING77's questions, chosen without their intent", header, [figures])


def growth(data: Any) -> None:
    """Each text is one question and the start of another, so that hardly any repeats."""
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        commands: list[list[object]] = []
        for rows in (100_000, 1_000_000):
            first, second = (
                data["text"].sample(rows, replace=True, random_state=rng) for _ in "ab"
            )
            texts = first.to_numpy(object) + " " + second.str[:25].to_numpy(object)
            file = Path(folder, f"{rows}.parquet")
            pd.DataFrame({"text": texts}).to_parquet(file, row_group_size=50_000)
            options = ["-n", SIZE, "--text", "text", "--memory", "1G"]
            commands.append([*DCREDUCE, file, *options, "-o", Path(folder, "small.csv")])
        runs = in_turns([commands[0], *commands], 1)
    lines = [[rows, *run[:3]] for rows, run in zip(("100,000", "1,000,000"), runs, strict=True)]
    show("--text with --memory 1G", ["sentences", "time ratio", "seconds", "peak MB"], lines)


def text(path: str, seeds: int) -> None:
    if file := beside(path, "banking.parquet"):
        data = pd.read_parquet(file)
        labels(data)
        growth(data)
