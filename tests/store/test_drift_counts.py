from datetime import timedelta

from forespare.store import tuning_schedule
from forespare.store.ingest import ingest
from tests.support.live import PRESS_SHOP, counted, removed, stored


def test_failed_removals_are_counted_by_what_the_event_says_not_by_its_text(database_url):
    def with_field(body, field):
        return body[:-1] + b", " + field + b"}"

    failed = [
        removed(2, "M1"),
        removed(2, "M2").replace(b'"failed"', rb'"f\u0061iled"'),
        removed(2, "M3").replace(b'"reason"', rb'"re\u0061son"'),
        with_field(removed(2, "M4"), rb'"extra": "\u0000"'),
        with_field(removed(2, "M5"), b'"extra": NaN'),
    ]
    worn = with_field(removed(2, "M6", reason="worn"), b'"before": {"reason": "failed"}')

    def due(store):
        with store.transaction() as connection:
            return tuning_schedule.due_parts(connection, ("", "Z"), None, None, timedelta(0))[0]

    with stored(database_url, PRESS_SHOP) as store:
        ingest(store, [counted(1, 9)], "test")
        due(store)
        assert ingest(store, [*failed, worn], "test").accepted == 6
        with store.transaction() as connection:
            assert list(tuning_schedule.look_at(connection, due(store)).counts) == [6, 5, 0]
