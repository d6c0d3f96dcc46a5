"""Charts of the repair shop: rules over capacities, and investment against backorders."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from forespare.charts.figure import chart

if TYPE_CHECKING:
    from forespare.models.shop.simulation import ShopService

_PANELS = {"backorders": "Expected backorders", "fill_rate": "Fill rate", "minrate": "Minrate"}
_MARKERS = "osD^"


def draw_rules(path: Path, services: Sequence["ShopService"]) -> None:
    """A line for each rule over the number of benches, with 95% intervals."""
    by_rule: dict[str, list[ShopService]] = {}
    for service in sorted(services, key=lambda each: each.shop.benches):
        by_rule.setdefault(service.shop.rule_name, []).append(service)
    with chart(path, width=12, height=4.2) as figure:
        for index, (measure, label) in enumerate(_PANELS.items()):
            axes = figure.add_subplot(1, len(_PANELS), index + 1, xlabel="Benches", title=label)
            for (rule, line), marker in zip(by_rule.items(), _MARKERS, strict=False):
                axes.errorbar(
                    [each.shop.benches for each in line],
                    [each[measure].mean for each in line],
                    [each[measure].ci95 or 0 for each in line],
                    marker=marker,
                    capsize=3,
                    label=rule,
                )
            axes.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
        figure.axes[0].legend(title="Rule")
        figure.suptitle("Simulated service by rule and capacity, with 95% intervals")


def draw_investment(
    path: Path,
    title: str,
    curve: Sequence[tuple[float, float]],
    marked: Mapping[str, tuple[float, float]],
    max_backorders: float,
) -> None:
    """Draw investment against backorders. `marked` are named plans, such as the current one."""
    with chart(path) as figure:
        axes = figure.add_subplot(xlabel="Expected backorders", ylabel="Investment", title=title)
        axes.plot(*zip(*sorted(curve), strict=True), marker=".", label="Plans for other targets")
        axes.axvline(max_backorders, color="grey", linestyle="--", label="Target")
        for (name, point), marker in zip(marked.items(), _MARKERS, strict=False):
            axes.plot(*point, marker, markersize=9, label=f"{name}: {point[1]:,.0f}")
        axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        axes.set_xlim(left=0)
        axes.set_ylim(bottom=0)
        axes.legend()
