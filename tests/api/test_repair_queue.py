import pytest

from forespare.store.upkeep.rebuild import rebuild
from tests.support.live import (
    at,
    counted,
    event,
    issued,
    outbox_of,
    post_events,
    served,
    write_plant,
)

PLANT = """
[repair_groups.shop]
rule = "{rule}"
regular_lead_time = "20 days"
[defaults.repair]
by = "shop"
turnaround_stock = 4
minimum_level = 2
demand_per_month = 3
shape = 2
scale_days = 2
[parts.PUMP]
[parts.VALVE]
"""


@pytest.fixture
def shop(database_url, tmp_path, request):
    rule = getattr(request, "param", "bands")
    with served(database_url, write_plant(tmp_path, PLANT.format(rule=rule))) as client:
        post_events(client, [counted(1, 4, part="PUMP"), counted(1, 4, part="VALVE")])
        post_events(client, [issued(1, 1, part="PUMP"), issued(2, 1, part="VALVE")])
        yield client
        assert rebuild(client.service.store, write=False).differed == []


def queue(client, *keys):
    jobs = client.get("/v1/repair-queue").json()["items"]
    return [tuple(job[key] for key in keys) if len(keys) > 1 else job[keys[0]] for job in jobs]


def repair(step, shift, part, quantity=1):
    return event(f"repair.{step}", at(shift, 100), part, quantity=quantity)


def test_bands_serve_ties_in_turn_and_rank_again_as_stock_moves(shop):
    assert queue(shop, "rank", "part", "priority") == [
        (1, "PUMP", "band 3"),
        (2, "VALVE", "band 3"),
    ]
    post_events(shop, [issued(3, 2, part="VALVE")])
    assert queue(shop, "part", "priority") == [("VALVE", "band 2")] * 3 + [("PUMP", "band 3")]
    assert "net stock 1 is below the minimum level of 2" in queue(shop, "sentence")[0]
    post_events(shop, [repair("started", 4, "VALVE"), repair("finished", 5, "VALVE")])
    assert queue(shop, "part") == ["PUMP", "VALVE", "VALVE"]


@pytest.mark.parametrize("shop", ["due-date"], indirect=True)
def test_a_job_beyond_the_threshold_gets_the_emergency_due_date(shop):
    post_events(shop, [issued(4, 2, part="VALVE")])
    jobs = [(part, due[:10]) for part, due in queue(shop, "part", "due")]
    assert jobs == [
        ("VALVE", "2026-01-10"),
        ("PUMP", "2026-01-29"),
        ("VALVE", "2026-01-29"),
        ("VALVE", "2026-01-30"),
    ]


@pytest.mark.parametrize("shop", ["risk"], indirect=True)
def test_risk_counts_the_jobs_ahead_of_each_job(shop):
    post_events(shop, [issued(3, 2, part="VALVE")])
    covers = [(part, why["cover"]) for part, why in queue(shop, "part", "why")]
    assert covers == [("VALVE", 1), ("VALVE", 2), ("PUMP", 3), ("VALVE", 3)]


def test_a_lead_can_pin_hold_and_release_from_the_command_line(shop, cli_json, cli):
    pump, valve = queue(shop, "id")

    def after(*words):
        jobs = cli_json("shop", "queue", "--url", shop.base_url, *words)["jobs"]
        return [(job["part"], job["mark"], job["note"]) for job in jobs]

    assert after("--pin", valve) == [("VALVE", "pin", None), ("PUMP", None, None)]
    assert after("--release", valve) == [("PUMP", None, None), ("VALVE", None, None)]
    assert after("--hold", pump, "--note", "Seals") == [
        ("VALVE", None, None),
        ("PUMP", "hold", "Seals"),
    ]
    assert "hold: Seals" in cli("shop", "queue", "--url", shop.base_url).stdout
    assert cli("shop", "queue", "--url", shop.base_url, "--pin", "gone").exit_code == 2


def test_only_a_change_of_priority_goes_out(shop):
    post_events(shop, [issued(shift, 1, part="PUMP") for shift in (3, 4, 5)])
    sent = [message["data"] for message in outbox_of(shop.service.store)]
    assert [each["why"]["band"] for each in sent if each["part"] == "PUMP"] == [3, 2, 1]


def test_scrapping_below_the_turnaround_stock_suggests_an_order(shop):
    assert shop.get("/v1/parts/PUMP").json()["position"] == 4
    events = [repair("started", 3, "PUMP"), repair("scrapped", 4, "PUMP")]
    [order] = post_events(shop, events)["decisions"]
    assert (order["kind"], order["quantity"]) == ("reorder", 1)
    assert "below the turn-around stock of 4" in order["sentence"]
