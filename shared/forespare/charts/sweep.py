"""Yearly cost against one key, with a line for each value of a second."""

from pathlib import Path

from forespare.charts.figure import chart
from forespare.models.search.sweep import Cell, Sweep


def draw_sweep(result: Sweep, currency: str, path: Path) -> None:
    """Draw the costs, with 95% intervals of their difference from the part as it is."""
    across, *other = result.keys
    lines: dict[str, list[Cell]] = {}
    for cell in result.cells:
        label = f"{other[0]} = {cell.values[other[0]]}" if other else "simulated"
        lines.setdefault(label, []).append(cell)
    is_numeric = all(type(cell.values[across]) in (int, float) for cell in result.cells)
    with chart(path) as figure:
        axes = figure.subplots()
        for label, cells in lines.items():
            values = [cell.values[across] for cell in cells]
            axes.errorbar(
                [float(str(each)) for each in values] if is_numeric else list(map(str, values)),
                [cell.cost.mean for cell in cells],
                [cell.saving.ci95 or 0.0 for cell in cells],
                marker="o",
                capsize=3,
                label=label,
            )
        axes.axhline(result.baseline.cost.mean, color="grey", linestyle="--", label="as it is")
        tuning = "settings tuned at each point" if result.tuned else "present settings"
        axes.set(
            title=f"{result.part}: simulated yearly cost, {tuning}",
            xlabel=across,
            ylabel=f"{result.measure.replace('_', ' ')} ({currency} a year)",
        )
        axes.yaxis.set_major_formatter("{x:,.0f}")
        axes.legend()
