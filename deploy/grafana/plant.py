"""The planner's dashboard: service, sources, what needs doing, stock and the repair shop."""

from grafana_foundation_sdk.builders import dashboard, timeseries

from deploy.grafana.panels import (
    COUNT,
    NONE_IS_GOOD,
    SECONDS,
    SHARE,
    Steps,
    add_row,
    board,
    chart,
    figure,
    value,
)

_FILL_RATE: Steps = ((None, "red"), (0.9, "orange"), (0.95, "green"))
_PRESSING = "Only the most pressing parts have series of their own."


def build() -> dashboard.Dashboard:
    plant = board("forespare-plant", "Forespare: plant", since="24h")
    for add in (_service, _sources, _work, _stock, _shop):
        add(plant)
    return plant


def _service(plant: dashboard.Dashboard) -> None:
    met = "The share of demand that was met from the shelf."
    short = "Units that are needed and not on the shelf."
    add_row(
        plant,
        "Service",
        figure("Fill rate", f"{met} All recorded demand.", value("fill_rate"), SHARE, _FILL_RATE),
        figure("Backorders", short, value("backorders"), steps=NONE_IS_GOOD),
        figure("Fill rate, 30 days", met, value("recent_fill_rate"), SHARE, _FILL_RATE),
        figure(
            "Open alerts",
            "Machines to inspect, and parts to replace or retire.",
            f"sum({value('open_alerts', 'kind')})",
        ),
        figure(
            "Open suggestions",
            "Orders and repair batches that are suggested and not yet made.",
            f"sum({value('open_suggestions', 'kind')})",
        ),
        figure(
            "Shortages",
            "Parts that run short before their supply comes. Each names what to chase.",
            value("open_warnings", condition='kind="shortage"'),
            steps=NONE_IS_GOOD,
        ),
        figure("Stock value", "On the shelf, in the plant's currency.", value("stock_value")),
        chart(
            "Fill rate over time",
            met,
            {"All demand": value("fill_rate"), "Last 30 days": value("recent_fill_rate")},
            SHARE,
        ),
        chart(
            "Backorders over time",
            short,
            {"Units": value("backorders"), "Parts": value("parts_short")},
        ),
        chart(
            "Shortages over time",
            "Parts that run short before their supply comes.",
            {"Shortages": value("open_warnings", condition='kind="shortage"')},
        ),
        chart(
            "Stock value over time",
            "On the shelf, in the plant's currency.",
            {"Stock value": value("stock_value")},
        ),
    )


def _sources(plant: dashboard.Dashboard) -> None:
    silences = (value(f"{kind}_silence_seconds", "source") for kind in ("source", "erp"))
    add_row(
        plant,
        "Sources",
        figure(
            "Troubles of sources",
            "While a source has one, the figures above may be behind. Data health has the cause.",
            value("open_troubles"),
            steps=NONE_IS_GOOD,
        ),
        figure(
            "ERPs not read in time",
            "ERPs and folders of exports past their stale_after. Automatic approval stops.",
            value("stale_erps"),
            steps=NONE_IS_GOOD,
        ),
        figure(
            "Silent machines",
            "Running machines whose signals have stopped.",
            value("open_warnings", condition='kind="silent"'),
            steps=NONE_IS_GOOD,
        ),
        chart(
            "Troubles by source",
            "Open troubles of each source, by cause.",
            {"{{source}}: {{cause}}": value("source_troubles", "source, cause")},
        ),
        chart(
            "Time since each source last worked",
            "Kafka, MQTT, and each ERP and folder of exports. 0 for a broker that is not in use.",
            {"{{source}}": " or ".join(silences)},
            SECONDS,
        ),
    )


def _work(plant: dashboard.Dashboard) -> None:
    add_row(
        plant,
        "Waiting for people",
        chart(
            "Alerts and suggestions",
            "Open, acknowledged or approved.",
            {
                "Alert: {{kind}}": value("open_alerts", "kind"),
                "Suggestion: {{kind}}": value("open_suggestions", "kind"),
                "Policy proposals": value("open_proposals"),
            },
        ),
        chart(
            "Warnings",
            "Shortages, discrepancies, silent machines, overdue orders and unanswered suggestions.",
            {"{{kind}}": value("open_warnings", "kind")},
        ),
    )


def _stock(plant: dashboard.Dashboard) -> None:
    margin = f"{value('part_position', 'part')} - {value('part_reorder_level', 'part')}"
    add_row(
        plant,
        "Stock",
        chart(
            "Position and its terms",
            "Units of all parts. E[OK] is the installed units that are expected to last.",
            {
                "Position": value("position"),
                "On hand": value("on_hand"),
                "On order": value("on_order"),
                "Awaiting repair": value("awaiting_repair"),
                "In repair": value("in_repair"),
                "E[OK]": value("expected_ok"),
            },
        ),
        chart(
            "Backorders by part",
            f"The ten with the most. {_PRESSING}",
            {"{{part}}": f"topk(10, {value('part_backorders', 'part')})"},
        ),
        chart(
            "Position above the reorder level",
            f"The ten nearest to an order; at 0 or less the next review orders. {_PRESSING}",
            {"{{part}}": f"bottomk(10, {margin})"},
        ),
        chart(
            "On hand by part",
            f"The ten with the least on the shelf. {_PRESSING}",
            {"{{part}}": f"bottomk(10, {value('part_on_hand', 'part')})"},
        ),
    )


def _shop(plant: dashboard.Dashboard) -> None:
    add_row(
        plant,
        "Repair shop",
        chart(
            "Shop backorders",
            "Now, and averaged over all recorded time.",
            {
                "{{group}}": value("shop_backorders", "group"),
                "{{group}}, mean": value("shop_mean_backorders", "group"),
            },
        ),
        _by_group(
            "Backorder duration",
            "The mean wait of demand that the shelf did not meet.",
            "backorder_duration_seconds",
            SECONDS,
        ),
        _by_group(
            "Minrate",
            "The share of time at or above the minimum level, weighted by demand.",
            "minrate",
            SHARE,
        ),
        _by_group(
            "Share on time",
            "Finished repairs that met their due date. Only the due-date rule gives due dates.",
            "on_time_share",
            SHARE,
        ),
        _by_group("Shop fill rate", "The share of demand met from the shelf.", "fill_rate", SHARE),
        _by_group("Longest wait", "Of the jobs in the queue.", "longest_wait_seconds", SECONDS),
        _by_group("Repair queue", "Jobs that wait for a bench.", "queue_jobs", COUNT),
        chart(
            "On the benches, held and late",
            "Units in repair; waiting jobs that are on hold or past their due date.",
            {
                "{{group}}, in repair": value("shop_in_repair", "group"),
                "{{group}}, held": value("shop_held_jobs", "group"),
                "{{group}}, late": value("shop_late_jobs", "group"),
            },
        ),
    )


def _by_group(title: str, meaning: str, metric: str, unit: str) -> timeseries.Panel:
    return chart(title, meaning, {"{{group}}": value(f"shop_{metric}", "group")}, unit)
