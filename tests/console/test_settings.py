"""The forms for a part's settings, for sending orders and for the ERP's latest exports."""

import html
import re

import pytest

from forespare.plant.rules import INSPECTION_RULES, ORDERING_RULES
from forespare_api.console.hints import with_fields, without_flags
from forespare_api.console.setting_fields import field_of, groups
from tests.support.console import BROWSER, submit, text_of
from tests.support.live import eventually, served, write_plant
from tests.support.relaying import relaying

MIN, MAX = "ordering.reorder_level", "ordering.order_up_to"
FOLDER = '[relay.folder.erp]\npath = "out"\n'
MAPPING = """
source = "erp"
timezone = "UTC"
[[tables]]
part = "{Part}"
stock_list.on_hand = "{Stock}"
"""


def as_shown(client, address):
    """A page's fields, as a browser without scripts would send them untouched."""
    page = client.get(address).text.partition("<main")[2].partition("</form>")[0]
    fields = re.findall(r'<input[^>]* name="([^"]+)" value="([^"]*)"', page)
    fields += re.findall(
        r'<select[^>]* name="([^"]+)"(?:(?!</select).)*?"([^"]*)" selected', page, re.S
    )
    return {name: html.unescape(value) for name, value in fields}


def save(client, **changes):
    return submit(client, "/settings", **as_shown(client, "/settings?part=DIE") | changes)


def test_every_rule_is_on_offer_with_each_of_its_plain_keys():
    fields = {field.key: field for group in groups(is_new=False) for field in group.fields}
    for section, rules in (("ordering", ORDERING_RULES), ("inspection", INSPECTION_RULES)):
        assert fields[f"{section}.rule"].choices.keys() == rules.keys()
        for name, rule in rules.items():
            plain = [key for key in rule.keys if field_of(key).kind != "table"]
            assert all(name in fields[key].rules for key in plain)


def test_only_what_was_typed_anew_becomes_the_planners_own(client):
    assert save(client).json()["detail"] == "Nothing was changed."
    assert save(client, **{MIN: " 6 ", "price": "900,0", "lead_time": "1,5 weeks"}).is_success
    [latest, _] = client.get("/v1/parts/DIE/policies").json()["items"]
    assert latest["manual"] == {MIN: 6, "lead_time": "1.5 weeks"}
    page = text_of(client.get("/settings?part=DIE"))
    assert "Min: 6 By hand" in page
    assert "The plant file says 5." in page
    assert "Min from 5 to 6" in page
    assert submit(client, "/settings", part="DIE", version=2, hand_back=MIN).is_success
    assert client.get("/v1/parts/DIE").json()["reorder_level"] == 5
    stale = submit(client, "/policies/versions", part="DIE", version=1, seen=2)
    assert stale.status_code == 409


def test_a_refusal_names_the_field_as_the_page_does(client):
    refusals = {
        "Max is missing; the rule “Min and max” needs it.": {"ordering.rule": "up_to"},
        "Min 5 is above Max 3.": {"ordering.rule": "up_to", MAX: "3"},
        "Lead time: '14' is not a number and a unit": {"lead_time": "14"},
        "Price: '1,250' can be read in two ways": {"price": "1,250"},
        "Batch: give a number": {"ordering.quantity": "four"},
    }
    for words, changes in refusals.items():
        assert save(client, **changes).json()["detail"].startswith(words)


def test_an_implausible_level_is_stored_only_once_it_is_confirmed(client):
    fields = as_shown(client, "/settings?part=DIE") | {MIN: "55"}
    asked = client.post("/settings", data=fields, headers=BROWSER)
    assert "filled up to 59, worth EUR 53,100. Until now it was 9." in asked.text
    assert client.get("/v1/parts/DIE").json()["policy_version"] == 1
    confirmed = re.search(r'name="confirmed" value="(\w+)"', asked.text)[1]
    assert submit(client, "/settings", **fields | {MIN: "555"}, confirmed=confirmed).is_error
    assert submit(client, "/settings", **fields, confirmed=confirmed).is_success
    assert client.get("/v1/parts/DIE").json()["reorder_level"] == 55


def test_the_policies_of_a_superseded_number_are_its_successors(database_url, tmp_path):
    with served(database_url, write_plant(tmp_path, '[parts.NEW]\nreplaces = ["OLD"]')) as client:
        assert "Policies of NEW" in text_of(client.get("/policies?part=OLD"))
        assert "Settings of NEW" in text_of(client.get("/settings?part=OLD"))


def test_nothing_is_sent_until_a_planner_says_so_and_then_only_what_is_new(database_url, tmp_path):
    (tmp_path / "out").mkdir()
    with relaying(database_url, tmp_path, f"[relay]\nstart_held = true\n{FOLDER}") as planner:
        client, early = planner.client, planner.suggestion()
        assert "switched off" in planner.delivery(early, "unrouted")["error"]
        asked = submit(client, "/orders/sending", sending="on").json()
        assert "ordered twice" in asked["detail"]
        assert "Nothing is sent" in text_of(client.get("/orders"))
        submit(client, "/orders/sending", sending="on", confirmed=asked["confirmed"])
        planner.delivery(planner.suggestion("CAP"), "delivered")
        assert [each["decision"] for each in planner.deliveries(status="unrouted")] == [early]
        assert len(list((tmp_path / "out").glob("*.csv"))) == 1


def test_switching_off_stops_an_order_that_waits_to_be_sent(database_url, tmp_path):
    with relaying(database_url, tmp_path, f'[relay]\nsend_after = "1 hour"\n{FOLDER}') as planner:
        order = planner.suggestion()
        planner.delivery(order, "pending", destination="erp")
        said = planner.client.put("/v1/deliveries/sending", json={"allowed": False}).json()
        assert (said["allowed"], said["destinations"]) == (False, ["erp"])
        assert planner.deliveries(decision=order)[0]["status"] == "unrouted"


def test_uploaded_exports_are_read_at_once_and_a_doubtful_one_waits_for_a_person(
    database_url, tmp_path
):
    (tmp_path / "mapping.toml").write_text(MAPPING)
    (tmp_path / "in").mkdir()
    parts = "".join(f"[parts.P{number}]\n" for number in range(20))
    plant = write_plant(
        tmp_path, f'{parts}[relay.exports.erp]\npath = "in"\nmapping = "mapping.toml"'
    )
    with served(database_url, plant, "wall", without=("policy",), rate=1e6) as client:

        def upload(name, text, words, **more):
            files = {"files": (name, text)}
            client.post("/exports/upload", data={"source": "erp", **more}, files=files)
            eventually(lambda: words in text_of(client.get("/exports")), seconds=25)

        def stock(part):
            return client.get(f"/v1/parts/{part}").json()["on_hand"]

        client.post("/v1/parts", json={"part": "OWN"})
        submit(client, "/record/count", part="OWN", on_hand=2)
        client.service.watcher.follow_master_data()
        whole = "Part,Stock\n" + "".join(f"P{number},7\n" for number in range(20))
        upload("../../<b>.export", whole, "Read &lt;b&gt;.export.dat", as_of="2026-02-01")
        assert stock("P3") == 7
        assert client.get("/v1/parts/P3").json()["latest"].startswith("2026-02-01")
        upload("short.csv", "Part,Stock\nP1,3\n", "The list is complete")
        upload("letter.csv", "Dear planner,\n", "Not used letter.csv")
        assert stock("P1") == 7
        for name, answer in (("letter", "remove"), ("short", "whole")):
            file = f"uploaded/{name}.csv"
            assert submit(
                client, "/exports/waiting", source="erp", file=file, answer=answer
            ).is_success
        eventually(lambda: "Read short.complete.csv" in text_of(client.get("/exports")), seconds=25)
        assert [stock(part) for part in ("P1", "P3", "OWN")] == [3, 0, 2]
        outside = submit(
            client, "/exports/waiting", source="erp", file="../plant.toml", answer="remove"
        )
        assert (outside.status_code, plant.exists()) == (409, True)


@pytest.mark.parametrize(
    ("advice", "in_a_form"),
    [
        (
            "Name yours with --set columns.price=HEADER.",
            "Name yours under “Which column holds what”.",
        ),
        ("Say which with --dates day-first or --dates month-first.", "Say which under “Dates”."),
        ("Name it, as in --encoding cp1252.", "Name it, such as cp1252, under “Encoding”."),
    ],
)
def test_advice_for_the_command_line_is_reworded_or_left_out(advice, in_a_form):
    fault = "a.csv, row 2: '1.250' is odd."
    assert with_fields(f"{fault} {advice}") == f"{fault} {in_a_form}"
    assert without_flags(f"{fault} {advice}") == fault


def test_a_part_can_be_moved_to_the_forecast_and_learned_rules(client):
    rules = {"ordering.rule": "forecast", "inspection.rule": "learned"}
    typed = rules | {"ordering.service_level": "0,95"}
    assert save(client, **typed).is_success
    latest = client.get("/v1/parts/DIE/policies").json()["items"][0]
    assert latest["manual"] == rules | {"ordering.service_level": 0.95}
    assert "Ordering rule: From a forecast" in text_of(client.get("/settings?part=DIE"))
