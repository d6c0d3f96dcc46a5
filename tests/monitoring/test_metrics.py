import re
import subprocess
from datetime import UTC, datetime, timedelta

import pytest
from prometheus_client.parser import text_string_to_metric_families

from forespare.store import streaming, tuning_jobs
from forespare.store.clock import hold_reviews, run_due_ticks
from forespare.store.embedded import EmbeddedDatabase
from forespare_api.metrics.stock import PRESSING_PARTS
from tests.support.files import ROOT
from tests.support.live import (
    PRESS_SHOP,
    at,
    counted,
    event,
    eventually,
    issued,
    post_events,
    predicted,
    press_shop_events,
    served,
    time_passes,
    write_plant,
)

HOUR = 3600
SPARE = """
[parts.DIE]
price = 100
ordering = { rule = "batch", review = "1 shift", reorder_level = 1, quantity = 4 }
"""
SHOP = """
[repair_groups.motors]
rule = "due-date"
benches = 2
regular_lead_time = "18 hours"  # with 6 hours of repair, a job is due in a day
transport = "0 days"

[defaults.repair]
by = "shop"
group = "motors"
turnaround_stock = 1
minimum_level = 1
demand_per_month = 2
shape = 1
scale_days = 0.25
threshold = 10

[parts.A]
price = 10
[parts.B]
price = 10
"""


def scraped(client):
    """Each series' value by its name, or by its name and label; `forespare_` is left off."""
    response = client.get("/metrics")
    assert response.status_code == 200
    values = {}
    for family in text_string_to_metric_families(response.text):
        for sample in family.samples:
            name = sample.name.removeprefix("forespare_")
            values[(name, *sample.labels.values()) if sample.labels else name] = sample.value
    return values


def lasting(values):
    """Without the durations, which differ from one scrape to the next."""
    return {
        key: value
        for key, value in values.items()
        if "_seconds" not in str(key) or "latency" in str(key)
    }


def execute(client, statement):
    with client.service.store.transaction() as connection:
        connection.execute(statement)


@pytest.fixture
def spare(database_url, tmp_path):
    with served(database_url, write_plant(tmp_path, SPARE)) as client:
        yield client


def test_metrics_agree_with_the_api(database_url):
    with served(database_url, PRESS_SHOP) as client:
        answer = post_events(client, press_shop_events())
        values, part = scraped(client), client.get("/v1/parts/DIE").json()
        status = client.get("/v1/status").json()
    for name in ("fill_rate", "backorders", "on_hand", "on_order", "position", "expected_ok"):
        assert values[name] == values[f"part_{name}", "DIE"] == pytest.approx(part[name]), name
    assert sum(v for key, v in values.items() if key[0] == "events_total") == status["events"]
    for kind, count in status["made"].items():
        assert values["decisions_total", kind] == count
    still_open = {key[1]: v for key, v in values.items() if key[0].startswith("open_") and v}
    assert still_open == status["active"]
    assert values["duplicate_events_total"] == answer["duplicates"]
    made = sum(status["made"].values())
    assert values["decision_latency_seconds_count"] == made > 0
    buckets = [v for key, v in values.items() if key[0] == "decision_latency_seconds_bucket"]
    assert buckets == sorted(buckets)
    assert values["decision_latency_seconds_sum"] > 0


def test_promtool_finds_no_fault_in_a_scrape(spare, promtool):
    post_events(spare, [counted(1, 1), issued(1, 2)])
    text = spare.get("/metrics").text
    result = subprocess.run([promtool, "check", "metrics"], input=text, text=True, check=False)
    assert result.returncode == 0


def test_a_new_plant_has_zero_counts_and_no_fill_rate(spare):
    values = scraped(spare)
    assert values["events_total", "prediction.made"] == values["open_alerts", "inspect"] == 0
    assert values["backorders"] == values["consumer_lag_messages"] == 0
    assert not {"fill_rate", "recent_fill_rate", ("part_on_hand", "DIE")} & values.keys()


def test_the_recent_fill_rate_forgets_an_old_shortage(spare):
    post_events(spare, [counted(1, 1), issued(1, 4)])
    assert scraped(spare)["recent_fill_rate"] == 1 / 4
    post_events(spare, [counted(100, 9), issued(100, 4)])
    values = scraped(spare)
    assert (values["fill_rate"], values["recent_fill_rate"]) == (5 / 8, 1)
    assert values["stock_value"] == 500


def test_a_discarded_rejection_is_no_longer_open_but_stays_counted(spare):
    spare.post("/v1/events", content=predicted(1, True, part="UNKNOWN"))
    assert scraped(spare)["open_rejected_events"] == 1
    [rejection] = spare.get("/v1/rejected").json()["items"]
    spare.post(f"/v1/rejected/{rejection['id']}/discard", json={}).raise_for_status()
    values = scraped(spare)
    assert (values["open_rejected_events"], values["rejected_events_total"]) == (0, 1)


def test_the_shop_is_measured_up_to_now_and_not_to_its_last_movement(database_url, tmp_path):
    def hour(number):
        return at(1, 0) + timedelta(hours=number)

    # A: at its minimum for 10 hours, empty for 10, one short for 10, then empty for 20.
    # B: at its minimum for 40 hours, then two short for 10.
    history = [
        *(event("stock.counted", hour(0), part, on_hand=1) for part in "AB"),
        event("stock.issued", hour(10), "A", quantity=1),
        event("stock.issued", hour(20), "A", quantity=1),
        event("repair.started", hour(21), "A", quantity=1),
        event("repair.finished", hour(30), "A", quantity=1),
        event("stock.issued", hour(40), "B", quantity=3),
        event("sensor.read", hour(50), "B", machine="M", sensor="unwatched", value=0),
    ]
    with served(database_url, write_plant(tmp_path, SHOP)) as client:
        post_events(client, history)
        shop = {key[0]: value for key, value in scraped(client).items() if key[1] == "motors"}
        post_events(client, [event("repair.finished", hour(60), "A", quantity=1)])
        assert scraped(client)["shop_on_time_share", "motors"] == 1 / 2
    assert shop == pytest.approx(
        {
            "shop_backorders": 2,
            "shop_mean_backorders": (10 + 2 * 10) / 50,
            "shop_backorder_duration_seconds": 10 * HOUR,
            "shop_fill_rate": 2 / 5,
            "shop_minrate": (2 * 10 / 50 + 3 * 40 / 50) / 5,
            "shop_on_time_share": 1,
            "shop_in_repair": 0,
            "shop_queue_jobs": 4,
            "shop_held_jobs": 0,
            "shop_late_jobs": 1,
            "shop_longest_wait_seconds": 30 * HOUR,
        }
    )


def test_work_that_no_worker_takes_shows_as_lag_and_age(spare):
    with spare.service.store.transaction() as connection:
        streaming.start_publishing(connection)
        streaming.write_lag(connection, "forespare.events", {0: 5, 1: 7})
        tuning_jobs.request_job(connection, "DIE", by="planner")
    post_events(spare, [counted(1, 0), time_passes(2)])
    execute(
        spare,
        """
        UPDATE consumer_lag SET measured = now() - interval '1 hour' WHERE partition = 1;
        UPDATE outbox SET created = now() - interval '2 hours';
        UPDATE unpublished SET created = now() - interval '3 hours';
        UPDATE tuning_jobs SET requested = now() - interval '4 hours';
        INSERT INTO destinations (name, type, error) VALUES ('erp', 'sap', 'Refused.');
        INSERT INTO deliveries (destination, is_order, type, payload, status)
        VALUES ('erp', false, '', '{}', 'failed'), ('erp', false, '', '{}', 'delivered')
        """,
    )
    values = scraped(spare)
    assert (values["consumer_lag_messages"], values["partition_lag_messages", "1"]) == (12, 7)
    ages = (
        "consumer_silence_seconds",
        ("outbox_age_seconds", "relay"),
        ("outbox_age_seconds", "kafka"),
        "tuning_wait_seconds",
    )
    assert [values[age] // HOUR for age in ages] == [1, 2, 3, 4]
    assert (values["tuning_jobs", "queued"], values["tuning_jobs", "running"]) == (1, 0)
    assert values["deliveries", "failed"] == values["destination_failed_deliveries", "erp"] == 1
    assert values["destinations_failing"] == 1


def test_a_review_that_is_held_up_is_overdue_until_it_runs(database_url, tmp_path):
    with served(database_url, write_plant(tmp_path, SPARE), "wall") as client:
        store = client.service.store
        hold_reviews(store, HOUR)
        post_events(client, [event("stock.counted", datetime.now(UTC), on_hand=9)])
        assert scraped(client)["reviews_overdue"] == 0
        execute(client, "UPDATE parts SET tick_at = tick_at - 86400")
        assert scraped(client)["reviews_overdue"] == 1
        hold_reviews(store, 0)
        run_due_ticks(store, (datetime.now(UTC) + timedelta(hours=9)).timestamp())
        assert scraped(client)["reviews_overdue"] == 0


def test_a_faulty_plant_file_is_reported(spare, tmp_path):
    assert scraped(spare)["plant_file_unusable"] == 0
    write_plant(tmp_path, "[parts.DIE")
    assert eventually(lambda: scraped(spare)["plant_file_unusable"]) == 1


def test_a_fault_of_ours_is_reported_even_if_it_spoils_the_scrape(spare):
    assert scraped(spare)["internal_fault"] == 0
    execute(spare, "ALTER TABLE parts RENAME filled TO served")
    during = scraped(spare)
    execute(spare, "ALTER TABLE parts RENAME served TO filled")
    assert (during["internal_fault"], during["database_up"]) == (1, 0)


def test_a_shortage_is_counted_while_it_lasts(database_url, tmp_path):
    plant = write_plant(tmp_path, SPARE.replace("price = 100", 'lead_time = "2 shifts"'))
    order = {"order": "4711", "quantity": 9}
    with served(database_url, plant) as client:
        late = event("order.placed", at(1, 10), "DIE", due=at(90).isoformat(), **order)
        post_events(client, [counted(1, 2), late, issued(2, 3)])
        assert scraped(client)["open_warnings", "shortage"] == 1
        post_events(client, [event("order.received", at(3), "DIE", **order)])
        after = scraped(client)
    assert (after["open_warnings", "shortage"], after["decisions_total", "shortage"]) == (0, 1)


def test_a_part_number_stays_text_in_a_label(database_url, tmp_path):
    name = 'Ø 3/4" \\ {x}'
    with served(database_url, write_plant(tmp_path, f"[parts.'{name}']\nprice = 1")) as client:
        post_events(client, [counted(1, 3, part=name)])
        assert scraped(client)["part_on_hand", name] == 3


def test_of_100_000_parts_only_the_most_pressing_have_series(spare):
    before = len(scraped(spare))
    execute(
        spare,
        """
        INSERT INTO parts (part, latest, on_hand, position, reorder_level, backorders)
        SELECT 'P' || n, now(), 2, n, 10, (n = 99999)::integer FROM generate_series(1, 99999) n
        """,
    )
    values = scraped(spare)
    assert (values["parts"], values["on_hand"]) == (100_000, 2 * 99_999)
    shown = {key[1] for key in values if key[0].startswith("part_")}
    assert shown == {"P99999", *(f"P{number}" for number in range(1, PRESSING_PARTS))}
    assert len(values) <= before + 9 * PRESSING_PARTS


def test_a_scrape_reads_no_table_that_grows_with_events_or_machines(spare):
    with spare.service.store.transaction() as connection:
        connection.execute("LOCK events, records, ledger, levels, reviews")
        assert scraped(spare)["database_up"] == 1


def test_an_outage_is_reported_and_restarts_lose_no_count(tmp_path):
    with EmbeddedDatabase(tmp_path, durable=False) as database:
        with served(database.url, PRESS_SHOP) as client:
            post_events(client, press_shop_events())
            before = scraped(client)
            database.stop()
            during = scraped(client)
            database.start()
            eventually(lambda: scraped(client)["database_up"])
        with served(database.url, PRESS_SHOP) as client:
            after = scraped(client)
    assert lasting(during) == {"database_up": 0, "internal_fault": 0, "plant_file_unusable": 0}
    assert lasting(after) == lasting(before)


def test_the_manual_names_every_metric(database_url, tmp_path):
    with served(database_url, write_plant(tmp_path, SHOP)) as client:
        names = re.findall(r"^# TYPE forespare_(\w+)", client.get("/metrics").text, re.M)
    manual = (ROOT / "docs" / "integrations" / "monitoring.md").read_text(encoding="utf-8")
    assert "shop_minrate" in names
    assert [name for name in names if f"`{name}`" not in manual] == []
