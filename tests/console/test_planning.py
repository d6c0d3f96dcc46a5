"""From the plant's own parts, or any list, to levels that the plant runs on."""

import csv
import io

import pytest

from tests.support import live
from tests.support.console import submit, text_of
from tests.support.live import post_events, served, write_plant

PLANT = """
[defaults]
lead_time = "30 days"
ordering = { rule = "up_to", review = "1 day", reorder_level = 9, order_up_to = 12 }
[parts.00417]
price = 100
spares.demand_per_year = 4
[parts.BELT]
price = 20
replaces = ["BELT-OLD"]
spares.demand_per_year = 9
ordering.multiple = 2
[parts.PUMP]
price = 500
repair = { by = "supplier", review = "1 week" }
"""
LIST = "No;Worth;Wait;Used\n417;100;30;4\nBELT-OLD;20;90;9\nPUMP;500;30;2\nSTRANGER;5;30;1\n"
READING = {
    "column": ["part=No", "price=Worth", "lead_time=Wait", "demand_per_year=Used"],
    "lead_time_unit": "days",
}


@pytest.fixture
def client(database_url, tmp_path):
    with served(database_url, write_plant(tmp_path, PLANT)) as client:
        yield client


def ordering(client, part):
    return client.get(f"/v1/parts/{part}/policies").json()["items"][0]["settings"]["ordering"]


def test_the_list_to_start_from_is_the_plants_own_and_can_be_planned(client):
    years_use = [live.issued(shift, 12, part="BELT") for shift in (500, 1096)]
    post_events(client, [live.counted(1, 31, part="BELT"), *years_use])
    text = client.get("/planning/template.csv").content.decode("utf-8-sig")
    rows = {row["part"]: row for row in csv.DictReader(io.StringIO(text))}
    assert list(rows) == ["00417", "BELT"]
    assert (rows["BELT"]["current_stock"], rows["BELT"]["pack_size"]) == ("7", "2")
    assert (rows["BELT"]["demand_per_year"], rows["BELT"]["variance_to_mean"]) == ("24.0", "10.91")
    proposal = client.post("/v1/plans?rule=up_to", files={"parts": ("own.csv", text)}).json()
    assert list(proposal["versions"]) == ["00417", "BELT"]
    assert {change["key"] for change in proposal["changes"]} <= {
        "ordering.reorder_level",
        "ordering.order_up_to",
    }


def test_a_list_with_its_own_headers_is_read_planned_applied_and_rolled_back(client):
    page = client.post(
        "/planning/upload", files={"parts": ("mine.csv", LIST)}, follow_redirects=True
    )
    assert "Name yours under “Which column holds what”." in page.text
    assert '<option value="price=Worth">' in page.text
    address = page.url.path
    page = client.get(address, params={"column": READING["column"]})
    assert "under “Lead times are in”." in page.text
    page = client.get(address, params=READING)
    assert "--" not in text_of(page)
    query = page.url.query.decode()
    assert f'action="{address}/apply?{query.replace("&", "&amp;")}"' in page.text
    plan = client.get(f"{address}/plan.csv?{query}").content.decode("utf-8-sig")
    planned = {row["part"]: int(row["base_stock"]) for row in csv.DictReader(io.StringIO(plan))}
    review = submit(client, f"{address}/apply?{query}").json()["go"]
    shown = text_of(client.get(review))
    for words in (
        f"00417 min 9, max 12 base stock {planned['417']}",
        "the plant has no such part: 'STRANGER'".replace("'", "&#39;"),
        "Left out, as they are repaired",
        "another price or lead time than the plant&#39;s: &#39;BELT-OLD",
    ):
        assert words in shown
    assert ordering(client, "BELT")["rule"] == "up_to"
    assert submit(client, review, answer="approve").is_success
    assert (
        ordering(client, "BELT").items()
        >= {
            "rule": "base_stock",
            "base_stock": planned["BELT-OLD"],
            "multiple": 2,
        }.items()
    )
    assert "changes none" in submit(client, f"{address}/apply?{query}").json()["detail"]
    assert submit(client, review, answer="roll-back").is_success
    assert (ordering(client, "BELT")["rule"], ordering(client, "00417")["order_up_to"]) == (
        "up_to",
        12,
    )
