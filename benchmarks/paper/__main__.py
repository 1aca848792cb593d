"""`make paper`: run the paper's experiments, print their tables and draw their figures."""

from __future__ import annotations

import argparse
from pathlib import Path
from typing import Any

import numpy as np
from scipy import stats

import dcreduce
from dcreduce.report.plots import render
from dcreduce.report.plots.comparison import draw_boxes
from dcreduce.report.plots.style import DATA, METHODS, POINTS, log_scale, new_figure, plain

from ..cases import frame_of
from ..meters import machine, show
from . import experiments as run

MEASURES = {"energy_distance": "energy distance", "cramer_statistic": "Cramér statistic"}
PAPERS = "dc-unmatched"
LINE = np.linspace(-5, 5, 400)


def _density(axes: Any, curves: dict[str, np.ndarray], colours: list[str]) -> None:
    axes.fill_between(LINE, stats.norm.pdf(LINE), color=DATA, linewidth=0, label="data")
    for (label, points), colour in zip(curves.items(), colours, strict=False):
        axes.plot(LINE, stats.gaussian_kde(points.ravel())(LINE), color=colour, label=label)
    axes.set(xlabel="x", ylabel="density")
    axes.legend(frameon=False, fontsize=8)


def heavy_tails(weather: str) -> Any:
    figure = new_figure(10, 3.4)
    left, right = map(plain, figure.subplots(1, 2))
    points = dcreduce.reduce(run.normal(100_000, 1), 100, "kmeans").points
    _density(left, {"100 k-means centres": points}, [METHODS["kmeans"]])
    left.plot(points, np.zeros(100), "|", color=METHODS["kmeans"])
    sizes = (10, 30, 100)
    powers = (1, 1.5, 2, 3)
    found = run.variances(100_000, sizes, powers, 3)
    right.plot(powers, np.add(powers, 1), "--", color="black", label="the limit, 1 + k")
    for size, colour in zip(sizes, ["#f6b98f", "#e8794a", "#9c2a00"], strict=True):
        right.plot(powers, [found[size, k] for k in powers], "o-", c=colour, label=f"n = {size}")
    right.set(xlabel="power k", ylabel="variance of the centres", xticks=powers)
    right.legend(frameon=False, fontsize=8)
    print(f"\nThe 100 k-means centres have variance {points.var():.2f}.")
    table = [[size, *(found[size, power] for power in powers)] for size in sizes]
    show("The centres' variance", ["n", *(f"k = {power}" for power in powers)], table)
    return figure


def log_potential(weather: str) -> Any:
    data = [0.1, 0.4, 0.9]
    at = np.linspace(0, 1, 2001)
    potential = run.log_potential(data, at)
    minima = at[1:-1][(potential[1:-1] < potential[:-2]) & (potential[1:-1] < potential[2:])]
    centre = run.centres(np.reshape(data, (-1, 1)), 1, 0).points.item()
    print(f"\nThe log potential has minima at {minima.round(3)}; dc at k = 0 picks {centre}.")
    figure = new_figure(5.5, 3)
    axes = plain(figure.subplots())
    axes.plot(at, potential, color="#374151")
    axes.plot(centre, potential.min(), "o", color=POINTS, label="the centre at k = 0")
    axes.set(xlabel="centre d", ylabel="log potential", xticks=[0, *data, 1])
    axes.legend(frameon=False, fontsize=8, loc="lower right")
    return figure


def size_and_power(weather: str) -> Any:
    data = run.normal(100_000, 1)
    figure = new_figure(10, 3.4)
    settings = [[(size, 0) for size in (10, 30, 100, 1000)], [(30, k) for k in (0, 1, 2, 4)]]
    colours = ["#e69f00", POINTS, "#0072b2", "#009e73"]
    table = []
    for axes, pairs in zip(figure.subplots(1, 2), settings, strict=True):
        curves = {}
        for size, power in pairs:
            results = [run.centres(data, size, power, seed) for seed in range(10)]
            curves[f"n = {size}, k = {power}"] = np.vstack([r.points for r in results])
            facts = [(r.points.var(), r.report["columns"][0]["ks"]) for r in results]
            table.append([size, power, *np.median(facts, axis=0).tolist()])
        _density(plain(axes), curves, colours)
    figure.suptitle("The centres of ten random starts, pooled", fontsize=10)
    show("One normal column, median of ten starts", ["n", "k", "variance", "ks"], table)
    return figure


def tuning(weather: str) -> Any:
    figure = new_figure(10, 3.4)
    data = run.normal(100_000, 10)
    left, right = map(plain, figure.subplots(1, 2))
    energies = run.energy_by_power(data, 100, [0, 1, 2, 4, 6, 8, *range(10, 21), 25, 30, 40, 50])
    left.plot(list(energies)[1:], list(energies.values())[1:], "o-", color=POINTS, markersize=3)
    left.plot(0, energies[0], "o", color=POINTS, markersize=3)
    left.set(xlabel="power k", ylabel="energy distance", title="10 dimensions, n = 100")
    log_scale(left)
    best = min(energies, key=energies.__getitem__)
    print(f"\nIn 10 dimensions the least energy is {energies[best]:.3g}, at k = {best};", end=" ")
    print(f"k = 0 gives {energies[0]:.3g} and k = 1 gives {energies[1]:.3g}.")
    print(f"Tuning finds {run.tuned_powers(data, [100], 5)[100]}.")
    tuned = run.tuned_powers(run.normal(90_000, 9), (20, 50, 100, 200, 500, 1000, 3000), 3)
    middles = [float(np.median(powers)) for powers in tuned.values()]
    right.plot(list(tuned), list(tuned.values()), "o", color=DATA, markersize=4)
    right.plot(list(tuned), middles, "o-", color=POINTS, markersize=4)
    right.set(xlabel="n", ylabel="tuned power k", title="9 dimensions", ylim=(-1, None))
    log_scale(right, "x")
    show("The tuned k in 9 dimensions", ["n", *tuned], [["k", *(f"{k:g}" for k in middles)]])
    return figure


def example_1(weather: str) -> Any:
    runs = run.example_1(range(2, 9), 5)
    middles = runs.groupby(["distribution", "columns", "method"]).median().unstack()
    figure = new_figure(11, 6.2)
    table = []
    panels = figure.subplots(2, 3, sharex=True)
    for row, (measure, label) in zip(panels, MEASURES.items(), strict=True):
        for axes, name in zip(map(plain, row), run.DISTRIBUTIONS, strict=True):
            own = middles[measure].loc[name]
            for method, colour in METHODS.items():
                axes.plot(own[method], "o-", color=colour, markersize=3, label=method)
            axes.set(title=name, ylabel=label, xlabel="columns p" * (measure != "energy_distance"))
            log_scale(axes)
            rival = own[["kmeans", "random"]].min(axis=1)
            lost = [own.index[own[method] >= rival] for method in (PAPERS, "dc", "support")]
            table.append([label, name, *(", ".join(map(str, p)) or "none" for p in lost)])
    keys = panels[0, 0].get_legend_handles_labels()
    figure.legend(*keys, loc="outside lower center", ncols=5, frameon=False)
    title = "Example 1: the p at which k-means or random rows do better"
    show(title, ["statistic", "data", PAPERS, "dc", "support"], table)
    return figure


def example_2(weather: str) -> Any:
    runs = run.example_2(frame_of("weather-4", weather), 100)
    figure = new_figure(10, 3)
    for axes, (measure, label) in zip(figure.subplots(1, 2), MEASURES.items(), strict=True):
        groups = runs.groupby("method", sort=False)[measure]
        draw_boxes(plain(axes), {method: values.to_numpy() for method, values in groups})
        axes.set_xlabel(label)
    wide = runs.pivot(index="seed", columns="method", values=list(MEASURES))
    table = []
    for method in METHODS:
        cells: list[object] = [method]
        for own in (wide[measure] for measure in MEASURES):
            wins = int((own[method] < own[["kmeans", "random"]].min(axis=1)).sum())
            cells += [float(own[method].median()), "" if method in ("kmeans", "random") else wins]
        table.append(cells)
    ahead = "starts ahead of both"
    show("Example 2", ["method", "median energy", ahead, "median Cramér", ahead], table)
    return figure


def main() -> None:
    steps = (heavy_tails, log_potential, size_and_power, tuning, example_1, example_2)
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("weather", help="the path of weatherAUS.csv")
    parser.add_argument("folder", type=Path, help="where the figures go")
    parser.add_argument("--only", type=int, nargs="+", choices=range(1, 7), default=range(1, 7))
    args = parser.parse_args()
    args.folder.mkdir(parents=True, exist_ok=True)
    print(machine())
    for number in args.only:
        picture = render(steps[number - 1](args.weather), "png")
        (args.folder / f"paper-{number}.png").write_bytes(picture)


if __name__ == "__main__":
    main()
