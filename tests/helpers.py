"""Slow, obvious versions of the statistics, and other things that several tests share."""

import os
import shlex
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.spatial.distance import cdist

from dcreduce.cli.main import status
from dcreduce.core.problem import Problem

ROOT = Path(__file__).parents[1]
SAMPLE = ROOT / "sample_data" / "weather.csv"
DCREDUCE = [sys.executable, "-m", "dcreduce"]
METHODS = ("dc", "support", "kmeans", "random")
FOUR_COLUMNS = ["MinTemp", "WindSpeed9am", "Humidity9am", "Pressure9am"]
posix_only = pytest.mark.skipif(os.name == "nt", reason="it takes signals, modes or a Unix shell")
windows_only = pytest.mark.skipif(os.name != "nt", reason="it is about Windows")


def swept(*cases):
    """Further cases of a test, which `make test` leaves to `make test-sweeps`."""
    return [
        pytest.param(*(case if isinstance(case, tuple) else [case]), marks=pytest.mark.sweep)
        for case in cases
    ]


def _three_terms(data, points, kernel):
    def mean(a, b):
        return kernel(cdist(a, b)).mean()

    return 2 * mean(data, points) - mean(data, data) - mean(points, points)


def energy(data, points):
    return _three_terms(data, points, lambda r: r)


def cramer(data, points):
    factor = len(data) * len(points) / (len(data) + len(points))
    return factor * _three_terms(data, points, lambda r: -np.expm1(-r * r / 2))


def in_space(data, points):
    """Two DataFrames in the documented space: scaled numbers, gap flags and levels."""
    ours, theirs = [], []
    for name in points:
        x, d = data[name], points[name]
        if pd.api.types.is_numeric_dtype(x):
            x, d = x.astype(float), d.astype(float)
            maps = [lambda v, x=x: ((v - x.mean()) / x.std(ddof=0)).fillna(0), pd.isna]
        else:
            x, d = x.fillna("gap"), d.fillna("gap")
            maps = [lambda v, level=level: (v == level) / 2**0.5 for level in {*x, *d}]
        ours += [f(x).to_numpy(float) for f in maps]
        theirs += [f(d).to_numpy(float) for f in maps]
    return np.column_stack(ours), np.column_stack(theirs)


def normal(rows, width, seed=0):
    return np.random.default_rng(seed).standard_normal((rows, width))


def plain_problem(data, size):
    return Problem.plain(data, size, data[:0], np.zeros(len(data), bool))


def as_text(source):
    return pd.read_csv(source, dtype=str, keep_default_na=False)


def spawn(*args, **settings):
    """Run the command in a process of its own."""
    return subprocess.run(
        [*DCREDUCE, *map(str, args)], capture_output=True, timeout=120, **settings
    )


def run_example(script):
    """Run a block of the docs. Only what has a pipe, a redirection or a variable gets a shell."""
    for line in [script] if "$" in script else script.replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if words[:1] == ["dcreduce"] and not set("".join(words)) & set("|<>$*"):
            assert status(words[1:]) == 0, line
        elif words:
            done = shell(line)
            assert done.returncode == 0, done.stderr


def shell(script, **settings):
    if os.name == "nt":
        pytest.skip("it takes a Unix shell")
    return subprocess.run(
        ["bash", "-euo", "pipefail", "-c", script], capture_output=True, text=True, **settings
    )


def link(target, name):
    """A symbolic link. Windows may refuse one, and wine only pretends to make it."""
    with suppress(OSError):
        os.symlink(target, name)
    if os.name == "nt" and not os.path.islink(name):
        pytest.skip("it takes symbolic links")
