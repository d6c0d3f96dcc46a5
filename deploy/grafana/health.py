"""The dashboard of the engineer on call: events in, decisions out, and what is held up."""

from grafana_foundation_sdk.builders import dashboard

from deploy.grafana.panels import (
    NONE_IS_GOOD,
    PER_SECOND,
    SECONDS,
    Steps,
    add_row,
    board,
    chart,
    figure,
    rate,
    series,
    value,
)

_SOME_IS_GOOD: Steps = ((None, "red"), (1, "green"))


def build() -> dashboard.Dashboard:
    health = board("forespare-health", "Forespare: service health", since="3h")
    for add in (_state, _events, _decisions, _background):
        add(health)
    return health


def _state(health: dashboard.Dashboard) -> None:
    add_row(
        health,
        "State",
        figure(
            "Replicas up", "API replicas that answer.", 'sum(up{job="$job"})', steps=_SOME_IS_GOOD
        ),
        figure(
            "Replicas without database",
            "They refuse events until it is back.",
            f"count({series('database_up')} == 0) or 0 * {value('database_up')}",
            steps=NONE_IS_GOOD,
        ),
        *(
            figure(title, meaning, query, steps=NONE_IS_GOOD)
            for title, meaning, query in (
                (
                    "Plant file unusable",
                    "1: the changed file is faulty, and the last good one is in use.",
                    value("plant_file_unusable"),
                ),
                (
                    "Internal fault",
                    "1: Forespare has just failed on its own work. Its log names the cause.",
                    value("internal_fault"),
                ),
                (
                    "Troubles of sources",
                    "Lost events, or a source that does not work. Data health names the cause.",
                    value("open_troubles"),
                ),
                ("Reviews overdue", "Parts whose review is late.", value("reviews_overdue")),
                (
                    "Rejected events",
                    "Set aside, and not yet retried or discarded.",
                    value("open_rejected_events"),
                ),
                (
                    "Failed deliveries",
                    "Given up; they wait for a manual retry.",
                    value("deliveries", condition='status="failed"'),
                ),
            )
        ),
    )


def _events(health: dashboard.Dashboard) -> None:
    add_row(
        health,
        "Events in",
        chart(
            "Events by type",
            "Stored, a second.",
            {"{{type}}": f"{rate('events_total', 'type')} > 0"},
            PER_SECOND,
        ),
        chart(
            "Rejected and repeated",
            "Events a second. Repeats are harmless.",
            {"Rejected": rate("rejected_events_total"), "Repeated": rate("duplicate_events_total")},
            PER_SECOND,
        ),
        chart(
            "Consumer lag",
            "Kafka messages that are not stored yet, as the workers last reported.",
            {"Messages": value("consumer_lag_messages")},
        ),
        chart(
            "Consumer silence",
            "It climbs while a partition has no worker; the lag then stands still.",
            {"Since the oldest report": value("consumer_silence_seconds")},
            SECONDS,
        ),
    )


def _decisions(health: dashboard.Dashboard) -> None:
    buckets = rate("decision_latency_seconds_bucket", "le")
    add_row(
        health,
        "Decisions out",
        chart(
            "Decision latency",
            "From the arrival of an event to the storing of its decision.",
            {
                "Median": f"histogram_quantile(0.5, {buckets})",
                "99th percentile": f"histogram_quantile(0.99, {buckets})",
            },
            SECONDS,
        ),
        chart(
            "Decisions by kind",
            "Made, a second.",
            {"{{kind}}": f"{rate('decisions_total', 'kind')} > 0"},
            PER_SECOND,
        ),
        chart(
            "Outbox age",
            "How long the oldest message has waited for the relay, or for Kafka.",
            {"{{route}}": value("outbox_age_seconds", "route")},
            SECONDS,
        ),
        chart(
            "Deliveries",
            "Unrouted ones are approved suggestions for which no ERP is configured.",
            {
                "{{status}}": value("deliveries", "status"),
                "Failing destinations": value("destinations_failing"),
                "Stale ERPs": value("stale_erps"),
            },
        ),
    )


def _background(health: dashboard.Dashboard) -> None:
    add_row(
        health,
        "Policy service and scrapes",
        chart(
            "Tuning jobs",
            "The policy service's work, by status.",
            {"{{status}}": value("tuning_jobs", "status")},
        ),
        chart(
            "Scrape time",
            "It grows with the number of parts, and when the database is slow.",
            {"{{instance}}": value("scrape_seconds", "instance")},
            SECONDS,
        ),
    )
