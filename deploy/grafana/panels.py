"""The few kinds of panel that the dashboards are made of, and their PromQL."""

from typing import TypeVar

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, timeseries
from grafana_foundation_sdk.models import common as looks
from grafana_foundation_sdk.models import dashboard as model

SOURCE = looks.DataSourceRef(type_val="prometheus", uid="${datasource}")
SHARE, SECONDS, COUNT, PER_SECOND = "percentunit", "s", "short", "cps"
Steps = tuple[tuple[float | None, str], ...]
NEUTRAL: Steps = ((None, "text"),)
NONE_IS_GOOD: Steps = ((None, "green"), (1, "red"))
PanelT = TypeVar("PanelT", stat.Panel, timeseries.Panel)


def series(metric: str, condition: str = "") -> str:
    matchers = ", ".join(filter(None, ['job="$job"', condition]))
    return f"forespare_{metric}{{{matchers}}}"


def value(metric: str, by: str = "", condition: str = "") -> str:
    """Every replica reports the whole plant, so `max` and not `sum` gives the plant's value."""
    return _of_any_replica(series(metric, condition), by)


def rate(metric: str, by: str = "") -> str:
    return _of_any_replica(f"rate({series(metric)}[$__rate_interval])", by)


def board(uid: str, title: str, since: str) -> dashboard.Dashboard:
    """An empty dashboard on which the data source and the plant's scrape job can be chosen."""
    plants = (
        dashboard.QueryVariable("job")
        .label("Plant")
        .datasource(SOURCE)
        .query("label_values(forespare_database_up, job)")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
    )
    others = (
        dashboard.DashboardLink("Forespare")
        .type(model.DashboardLinkType.DASHBOARDS)
        .tags(["forespare"])
        .include_vars(True)
    )
    return (
        dashboard.Dashboard(title)
        .uid(uid)
        .tags(["forespare"])
        .readonly()
        .refresh("30s")
        .time(f"now-{since}", "now")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .link(others)
        .with_variable(
            dashboard.DatasourceVariable("datasource").label("Source").type("prometheus")
        )
        .with_variable(plants)
    )


def figure(
    title: str, meaning: str, query: str, unit: str = COUNT, steps: Steps = NEUTRAL
) -> stat.Panel:
    """The present value, a sixth of a row wide. An outage shows as no value, not as an old one."""
    thresholds = (
        dashboard.ThresholdsConfig()
        .mode(model.ThresholdsMode.ABSOLUTE)
        .steps([model.Threshold(value=start, color=colour) for start, colour in steps])
    )
    return (
        _described(stat.Panel(), title, meaning, unit)
        .height(4)
        .thresholds(thresholds)
        .graph_mode(looks.BigValueGraphMode.NONE)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
        .with_target(prometheus.Dataquery().ref_id("A").expr(query).instant())
    )


def chart(title: str, meaning: str, lines: dict[str, str], unit: str = COUNT) -> timeseries.Panel:
    """Half a row wide. `lines` maps a legend to its query."""
    legend = (
        common.VizLegendOptions()
        .show_legend(True)
        .display_mode(looks.LegendDisplayMode.TABLE)
        .placement(looks.LegendPlacement.RIGHT)
        .calcs(["lastNotNull"])
    )
    panel = (
        _described(timeseries.Panel(), title, meaning, unit)
        .span(12)
        .height(8)
        .legend(legend)
        .line_interpolation(looks.LineInterpolation.STEP_AFTER)
        .show_points(looks.VisibilityMode.NEVER)
    )
    for index, (name, query) in enumerate(lines.items()):
        target = prometheus.Dataquery().ref_id(chr(ord("A") + index))
        panel.with_target(target.expr(query).legend_format(name).range())
    return panel.axis_soft_max(1) if unit == SHARE else panel.axis_soft_min(0)


def add_row(onto: dashboard.Dashboard, title: str, *panels: stat.Panel | timeseries.Panel) -> None:
    """Add a row, whose figures share its first line."""
    figures = [panel for panel in panels if isinstance(panel, stat.Panel)]
    for number, each in enumerate(figures):
        width, left_over = divmod(24, len(figures))
        each.span(width + 1 if number < left_over else width)
    onto.with_row(dashboard.Row(title))
    for panel in panels:
        onto.with_panel(panel)


def _described(panel: PanelT, title: str, meaning: str, unit: str) -> PanelT:
    return panel.title(title).description(meaning).unit(unit).datasource(SOURCE)


def _of_any_replica(query: str, by: str) -> str:
    return f"max by ({by}) ({query})" if by else f"max({query})"
