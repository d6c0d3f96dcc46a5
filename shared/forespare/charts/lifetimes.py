"""Fitted lifetimes against the lives: a Weibull probability plot and the survival curve."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from forespare.charts.figure import chart
from forespare.models.arrays import Floats
from forespare.models.lifetimes.lives import Lives
from forespare.models.lifetimes.rank_regression import plotting_positions
from forespare.models.lifetimes.ranking import Ranking

_MOST_POINTS = 500
_LINES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)), (0, (1, 3)))
_SHARES = np.array([1e-6, 1e-5, 1e-4, 0.001, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5, 0.8, 0.95, 0.999])


def draw_fits(path: Path, lives: Lives, ranking: Ranking, age_label: str) -> None:
    with chart(path, width=11, height=4.8) as figure:
        paper, curve = figure.subplots(1, 2)
        _probability_plot(paper, lives, ranking)
        _survival_plot(curve, lives, ranking)
        for axes in (paper, curve):
            axes.set_xlabel(age_label)
        curve.legend()


def _probability_plot(axes: Axes, lives: Lives, ranking: Ranking) -> None:
    ages, failed = plotting_positions(lives)
    shown = np.linspace(0, ages.size - 1, min(ages.size, _MOST_POINTS)).astype(int)
    heights = _on_paper(failed[shown])
    axes.plot(ages[shown], heights, "o", color="black", markersize=3)
    span = np.geomspace(ranking.curve.time[0] / 1.5, lives.time.max() * 1.5, 200)
    for fit, line in zip(ranking.fits, _LINES, strict=False):
        failing = 1 - ranking.curve.of_model(fit.lifetime(), span)
        axes.plot(span, _on_paper(failing), linestyle=line)
    axes.set_xscale("log")
    few_decades = span[-1] < 500 * span[0]
    axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if few_decades else (1,)))
    axes.xaxis.set_major_formatter(FuncFormatter(lambda age, _: f"{age:,.6g}"))
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set_yticks(_on_paper(_SHARES), [f"{100 * share:g}%" for share in _SHARES])
    axes.set_ylim(heights.min(initial=-1) - 0.7, heights.max(initial=-1) + 0.7)
    axes.set(title="Weibull probability plot", ylabel="Failed")


def _survival_plot(axes: Axes, lives: Lives, ranking: Ranking) -> None:
    curve, oldest = ranking.curve, lives.time.max()
    points = curve.points(_MOST_POINTS)
    ages = [curve.start, *(point["time"] for point in points), oldest]
    alive, low, high = (
        [1.0, *(point[name] for point in points), points[-1][name]]
        for name in ("survival", "low", "high")
    )
    axes.step(ages, alive, where="post", color="black", linewidth=1, label=curve.name)
    axes.fill_between(ages, low, high, step="post", color="0.88", label="95% band")
    span = np.linspace(curve.start, oldest, 200)
    for fit, line in zip(ranking.fits, _LINES, strict=False):
        label = f"{fit.family}, AIC {fit.aic:,.1f}"
        axes.plot(span, curve.of_model(fit.lifetime(), span), linestyle=line, label=label)
    given = f", of parts that reached {curve.start:g}" if curve.start else ""
    axes.set(title=f"Survival{given}", ylabel="Share still running")


def _on_paper(failed: Floats) -> Floats:
    return np.asarray(np.log(-np.log1p(-np.clip(failed, 1e-15, 1 - 1e-15))))
