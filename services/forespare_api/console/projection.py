"""The chart of a part's projected stock."""

from forespare.core.projection import Projection
from forespare_api.console.charts import Chart, Series


def projection_chart(projection: Projection) -> Chart:
    points = projection.points
    series = [
        Series("Expected", [round(each.expected, 1) for each in points]),
        Series("At most, 9 times in 10", [each.high for each in points], "band"),
        Series("At least, 9 times in 10", [each.low for each in points], "band"),
    ]
    times = [each.time.timestamp() for each in points]
    return Chart("Projected stock, with no further order", "Day", "day", "count", times, series)
