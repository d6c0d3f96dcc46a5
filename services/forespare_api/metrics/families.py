"""Short ways to state a metric."""

from collections.abc import Mapping

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric

PREFIX = "forespare_"


def gauge(name: str, meaning: str, value: float | None) -> Metric:
    """Make a gauge. An unknown value, such as a fill rate before any demand, has no series."""
    return GaugeMetricFamily(PREFIX + name, meaning, value=None if value is None else float(value))


def gauges(name: str, meaning: str, label: str, values: Mapping[str, float | None]) -> Metric:
    return _labelled(GaugeMetricFamily(PREFIX + name, meaning, labels=[label]), values)


def counter(name: str, meaning: str, value: float) -> Metric:
    return CounterMetricFamily(PREFIX + name, meaning, value=value)


def counters(name: str, meaning: str, label: str, values: Mapping[str, float]) -> Metric:
    return _labelled(CounterMetricFamily(PREFIX + name, meaning, labels=[label]), values)


def _labelled(
    family: CounterMetricFamily | GaugeMetricFamily, values: Mapping[str, float | None]
) -> Metric:
    for label, value in values.items():
        if value is not None:
            family.add_metric([label], float(value))
    return family
