"""The cost-service curve of a stock plan."""

from pathlib import Path

from matplotlib.ticker import PercentFormatter, StrMethodFormatter

from forespare.charts.figure import chart
from forespare.models.spares.planning import SparesPlan
from forespare.models.spares.report import LABELS

_MARKERS = {"plan": "o", "supplier_package": "s", "current_stock": "^", "min_max": "D"}


def draw_curve(plan: SparesPlan, path: Path) -> None:
    """Service and yearly cost against investment, with the plan and what it is compared with."""
    marked = {"plan": plan.outcome} | {key: each.outcome for key, each in plan.comparisons.items()}
    investments = [point.investment for point in plan.curve]
    with chart(path, height=7) as figure:
        service, cost = figure.subplots(2, 1, sharex=True)
        for axes, key in ((service, "service"), (cost, "yearly_cost")):
            axes.plot(
                investments, [getattr(point, key) for point in plan.curve], label="Best plans"
            )
            for name, outcome in marked.items():
                axes.plot(
                    outcome.investment, getattr(outcome, key), _MARKERS[name], label=LABELS[name]
                )
        service.set(title="What stock buys", ylabel=LABELS[plan.target.measure])
        service.yaxis.set_major_formatter(PercentFormatter(1))
        service.legend(loc="lower right")
        cost.set(xlabel="Investment", ylabel="Yearly cost", ylim=(0, None))
        cost.xaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
        cost.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))
