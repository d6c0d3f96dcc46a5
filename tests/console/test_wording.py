"""Stored sentences and events, as the pages word them."""

import pytest

from forespare_api.console.formatting import details
from forespare_api.console.sentences import readable
from tests.support import live
from tests.support.console import propose, send, submit, text_of


@pytest.mark.parametrize(
    ("stored", "shown"),
    [
        ("was due 2026-12-18 23:59; 3 1005 have", "was due 18 Dec 2026; 3 × 1005 have"),
        ("since 2026-01-05 14:05: 2.5 1005.", "since 5 Jan 2026, 14:05: 2.5 × 1005."),
    ],
)
def test_a_quantity_is_set_off_from_a_part_number_and_dates_are_spelled(stored, shown):
    assert readable(stored, "1005") == shown


@pytest.mark.parametrize(
    "stored",
    ["Order 2026-12-18 of 2026-13-45", "on 2026-12-18-A", "M3 1005", "2 10050", "2 1005-B"],
)
def test_names_that_look_like_dates_or_quantities_stay_as_they_are(stored):
    assert readable(stored, "1005") == stored


def test_a_proposal_names_a_setting_as_its_field_does_and_its_saving_once(client):
    saving = "Saves EUR 1,200 a year (95%: 1,000 to 1,400)."
    propose(client, words=f"For DIE, change reorder level from 5 to 2. {saving}")
    page = text_of(client.get("/policies"))
    assert "DIE Blanking die Change “Min” from 5 to 2. Proposed" in page
    assert page.count("1,200") == 1


def test_a_late_order_offers_to_record_the_date_that_the_supplier_now_promises(client):
    late = live.ordered("placed", 1, "PO-1", 3, due="2026-01-06")
    send(client, live.counted(1, 9), late, live.time_passes(40))
    page = text_of(client.get("/"))
    assert "Order PO-1 was due 6 Jan 2026; 3 × DIE have not arrived" in page
    assert "Chased: now due on" in page
    assert submit(client, "/record/due", part="DIE", order="PO-1", due="2026-02-01").is_success
    assert "Late orders" not in text_of(client.get("/"))


def test_an_events_data_reads_as_words():
    issue = {"quantity": 4, "unit": "PC", "handed_over": True, "work_order": "17"}
    assert details(issue) == "4 PC, handed over, work order 17"
    assert details({"reason": "failed", "note": "failed"}) == "broken, note failed"
    assert details({"sensor": "heat", "value": 3, "unit": "K"}) == "sensor heat, value 3, unit K"
