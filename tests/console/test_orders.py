"""A buyer's view: filters, sorting, totals and suppliers."""

import csv
import re

import pytest

from forespare import load_plant
from forespare_api.console.pages import orders
from tests.support import live
from tests.support.console import send, submit, text_of

PARTS = """
[defaults]
lead_time = "7 days"
ordering = { rule = "base_stock", base_stock = 4 }
[parts]
10004882 = { description = "Drive belt", price = 10, erp.supplier = "Belts & Co" }
SEAL = { description = "Shaft seal", price = 250, erp.supplier = "Acme" }
CHAIN = { description = "Drive chain", price = 100, erp.supplier = "Belts & Co" }
SHIM = {}
"""


@pytest.fixture
def client(database_url, tmp_path):
    with live.served(database_url, live.write_plant(tmp_path, PARTS)) as client:
        counts = (live.counted(1, 0, part=part) for part in ("SHIM", "10004882", "SEAL", "CHAIN"))
        client.made = {each.part: each.id for count in counts for each in send(client, count)}
        yield client


def listed(client, **query):
    return re.findall(r"\d+ × (\w+)", text_of(client.get("/orders", params=query)))


def test_orders_are_filtered_sorted_and_added_up_over_all_pages(client, monkeypatch):
    send(client, live.issued(1, 1, part="SHIM"))
    page = text_of(client.get("/orders"))
    assert "Suggestions, to answer €1,440 5 lines, 2 with no price" in page
    assert (
        "Belts &amp; Co €440 in 2 lines Pick these 4 × 10004882 Drive belt €40 Position 0" in page
    )
    assert listed(client) == ["SEAL", "10004882", "CHAIN", "SHIM", "SHIM"]
    assert listed(client, sort="value") == ["SEAL", "CHAIN", "10004882", "SHIM", "SHIM"]
    assert listed(client, q="DRIVE", sort="newest") == ["CHAIN", "10004882"]
    assert listed(client, supplier=":Belts & Co", least="99,5") == ["CHAIN"]
    assert listed(client, supplier=":") == listed(client, urgent=1) == ["SHIM", "SHIM"]
    assert listed(client, kind="send_to_repair") == []
    assert client.get("/orders?least=much").status_code == 422
    [row] = csv.DictReader(client.get("/orders.csv?supplier=:Acme").text.splitlines())
    assert (row["supplier"], row["description"]) == ("Acme", "Shaft seal")
    monkeypatch.setattr(orders, "_OF_ONE", 2)
    assert "after=2" in client.get("/orders?show=waiting&sort=value").text
    assert listed(client, show="waiting", sort="value", after=2) == ["10004882", "SHIM"]
    assert "€1,440 5 lines" in text_of(client.get("/orders?show=waiting&after=2"))


def test_the_totals_follow_answers_and_a_new_price_or_supplier(client, tmp_path):
    submit(client, "/decisions/answer", decision=client.made["SEAL"], answer="approve", quantity=5)
    submit(client, "/decisions/answer", decision=client.made["SHIM"], answer="dismiss")
    changed = PARTS.replace('100, erp.supplier = "Belts & Co"', '200, erp.supplier = "Acme"')
    client.service.watcher.adopt(load_plant(live.write_plant(tmp_path, changed)))
    page = text_of(client.get("/orders?supplier=:Acme"))
    assert "to answer €800 1 line Approved, to be ordered €1,250 1 line" in page
    assert listed(client, show="finished", q="shim") == ["SHIM"]
    assert listed(client, show="finished", q="seal") == []
