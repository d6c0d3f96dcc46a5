"""A planner's own values and parts, beside the plant file's, the ERP's and the proposals'."""

import pytest

from forespare import load_plant
from forespare.core.policy_layers import with_new_file
from forespare.events.types import PolicyChange
from forespare.store import proposals, sources
from forespare.store.policies import adopt_merged, retune
from forespare.store.upkeep.rebuild import rebuild
from forespare.sync.reader import PartMaster
from tests.support.console import propose
from tests.support.live import counted, post_events, served, time_passes, write_plant

PLANT = """
[relay.exports.erp]
path = "exports"
mapping = "mapping.toml"
new_parts = ["ERP-*"]
[defaults]
ordering.review = "3 shifts"
[parts.DIE]
replaces = ["DIE-OLD"]
price = 10
lead_time = "2 weeks"
ordering = { rule = "up_to", reorder_level = 5, order_up_to = 9 }
"""
MIN, MAX = "ordering.reorder_level", "ordering.order_up_to"
BELT = {"price": 20, "lead_time": "1 week", "ordering": {"rule": "base_stock", "base_stock": 3}}


class Works:
    def __init__(self, client, folder):
        self.client, self.folder = client, folder
        self.store, self.watcher = client.service.store, client.service.watcher

    def change(self, settings=(), part="DIE", **more):
        body = {"settings": dict(settings), "by": "Planner 1", **more}
        return self.client.patch(f"/v1/parts/{part}/settings", json=body)

    def add(self, part="BELT", settings=BELT, **more):
        body = {"part": part, "settings": settings, "by": "Planner 1", **more}
        return self.client.post("/v1/parts", json=body)

    def value(self, key, part="DIE"):
        found = self.client.get(f"/v1/parts/{part}/settings").json()["settings"]
        return next((each["value"], each["origin"]) for each in found if each["key"] == key)

    def latest(self, part="DIE"):
        return self.client.get(f"/v1/parts/{part}/policies").json()["items"][0]

    def save_file(self, text):
        self.watcher.adopt(load_plant(write_plant(self.folder, text)))

    def erp_says(self, part, **values):
        with self.store.transaction() as connection:
            sources.save_masters(connection, {part: PartMaster(part, **values)})
        self.watcher.follow_master_data()


@pytest.fixture
def works(database_url, tmp_path):
    with served(database_url, write_plant(tmp_path, PLANT)) as client:
        yield Works(client, tmp_path)


def test_a_planners_level_outlasts_the_file_until_it_is_handed_back(works):
    assert works.change({MIN: 7}, part="DIE-OLD", note="Line 2 is new.").json()["version"] == 2
    assert works.latest()["reason"] == f"Changed {MIN} from 5 to 7. Line 2 is new."
    works.save_file(PLANT.replace("= 5", "= 4").replace("= 10", "= 11"))
    assert (works.value(MIN), works.value("price")) == ((7, "person"), (11, "file"))
    assert f"A planner's value stands for: {MIN}." in works.latest()["reason"]
    [order] = post_events(works.client, [counted(1, 7), time_passes(3)])["decisions"]
    assert order["quantity"] == 2
    works.change(hand_back=[MIN])
    assert works.value(MIN) == (4, "file")
    assert works.client.get(f"/v1/decisions/{order['id']}").json()["status"] == "expired"
    works.client.post("/v1/parts/DIE/policies/2/restore")
    assert (works.value(MIN), works.value("price")) == ((7, "person"), (11, "file"))
    assert rebuild(works.store, write=False).differed == []


def test_a_planners_values_win_over_the_erps_and_go_out_with_orders(works):
    works.erp_says("ERP-1", price=4, lead_time_days=10, reorder_level=2, order_up_to=10)
    works.change({"lead_time": "3 weeks", MIN: 8}, "ERP-1")
    works.erp_says("ERP-1", price=5, lead_time_days=12, order_up_to=6)
    assert works.latest("ERP-1")["by"] == "ERP"
    assert [works.value(key, "ERP-1") for key in ("price", "lead_time", MIN, MAX)] == [
        (5, "erp"),
        ("3 weeks", "person"),
        (8, "person"),
        (10, "person"),  # the ERP's new max is below the planner's min
    ]
    assert str(works.watcher.plant.parts["ERP-1"].lead_time) == "3 weeks"
    works.change(part="ERP-1", hand_back=["lead_time", "ordering"])
    assert works.value("lead_time", "ERP-1") == ("12 days", "erp")
    assert works.value(MAX, "ERP-1") == (6, "erp")


def test_a_planners_min_stands_when_the_erp_changes_its_rule():
    def file(**ordering):
        return {"name": "A", "plant": {}, "part": {"ordering": {"review": "1 day", **ordering}}}

    before = PolicyChange(
        file=file(rule="up_to", reorder_level=2, order_up_to=9), manual={MIN: 4}, by="x", reason=""
    )
    after = with_new_file(file(rule="none"), before, ["ordering.rule"])
    assert after.manual == {"ordering.rule": "up_to", MIN: 4, MAX: 9}
    assert with_new_file(file(rule="none"), before).manual == {}  # the plant file's own change


def test_approved_levels_stand_when_the_erps_change(works):
    works.erp_says("ERP-1", price=4, reorder_level=5, order_up_to=10)
    proposals.approve(works.store, propose(works.client, "ERP-1"), by="Planner 2")
    works.erp_says("ERP-1", reorder_level=1, order_up_to=1)
    assert [works.value(key, "ERP-1")[0] for key in (MIN, MAX)] == [2, 10]
    proposals.roll_back(works.store, 1, by="Planner 2")
    assert [works.value(key, "ERP-1") for key in (MIN, MAX)] == [(1, "erp"), (1, "erp")]


def test_rolling_back_a_proposal_leaves_what_a_planner_has_set_since(works):
    proposal = propose(works.client)
    proposals.approve(works.store, proposal, by="Planner 2")
    assert works.value(MIN) == (2, "proposal")
    works.change({"lead_time": "3 weeks"})
    proposals.roll_back(works.store, proposal, by="Planner 2")
    assert (works.value(MIN), works.value("lead_time")) == ((5, "file"), ("3 weeks", "person"))


def test_a_planners_threshold_keeps_the_proposed_rule_that_it_was_chosen_for(works):
    rule = {"inspection.rule": "age", "inspection.replace_at": "10 weeks"}
    works.store.write(lambda work: retune(works.store, work, "DIE", rule, by="x", reason=""))
    works.change({"inspection.replace_at": "12 weeks"})
    assert works.latest()["manual"] == rule | {"inspection.replace_at": "12 weeks"}


def test_what_the_plant_file_would_refuse_is_refused_and_what_it_warns_of_is_told(works):
    refused = {
        "is above order_up_to": {MIN: 12},
        "Did you mean 'reorder_level'": {"ordering.reorder_levl": 1},
        "needs a unit": {"lead_time": 14},
        "ordering.quantity is missing": {"ordering.rule": "batch"},
        "'decimals' is 0": {MIN: 1.5},
        "only be set in the plant file": {"unit": "BOX"},
        "Nothing was changed": {},
    }
    for words, settings in refused.items():
        assert words in works.change(settings).json()["detail"]
    odd = {MAX: 900, "lead_time": "14 years", "ordering.quantity": 3, "price": 1000}
    warnings = " ".join(works.change(odd, dry_run=True).json()["warnings"])
    for words in ("no effect", "over 5 years", "up to 900, worth EUR 900,000", "10.00 to 1,000.00"):
        assert words in warnings
    assert works.change({MIN: 6, MAX: 12}, dry_run=True).json()["warnings"] == []
    assert works.latest()["version"] == 1


def test_a_change_to_settings_that_have_moved_on_is_refused_and_a_repeat_is_harmless(works):
    for _ in range(2):
        assert works.change({MIN: 7}, seen_version=1).json()["version"] == 2
    stale = works.change({MAX: 8}, seen_version=1)
    assert (stale.status_code, f"{MIN} is now 7" in stale.text) == (409, True)
    assert works.change({"price": 12}, seen_version=1).json()["version"] == 3


def test_an_added_part_outlasts_reloads_and_restarts(database_url, tmp_path):
    with served(database_url, write_plant(tmp_path, PLANT)) as client:
        works = Works(client, tmp_path)
        earlier = works.watcher.plant
        assert [works.add().status_code for _ in range(2)] == [201, 200]
        adopt_merged(works.store, earlier)  # a process that has not heard of it yet
        [order] = post_events(client, [counted(1, 1, part="BELT")])["decisions"]
        assert order["quantity"] == 2
        assert client.delete("/v1/parts/BELT").status_code == 409
        works.save_file(PLANT + "[parts.OTHER]")
    with served(database_url, write_plant(tmp_path, PLANT)) as client:
        works = Works(client, tmp_path)
        assert works.latest("BELT")["version"] == 1
        assert "BELT" in works.watcher.plant.parts
        works.erp_says("BELT", price=22, description="V-belt")
        assert works.value("price", "BELT") == (20, "person")
        assert works.value("description", "BELT") == ("V-belt", "erp")
        works.save_file(PLANT + "[parts.BELT]\nprice = 25\nmachines = 2")
        assert works.value("ordering.base_stock", "BELT") == (3, "person")
        assert works.value("machines", "BELT") == (2, "file")
        assert rebuild(works.store, write=False).differed == []


def test_a_number_that_is_taken_is_refused_and_a_near_miss_is_doubted(works):
    assert [works.add(name).status_code for name in ("DIE", "DIE-OLD")] == [409, 409]
    assert works.add(" BELT").status_code == 422
    [doubt] = works.add("die", dry_run=True).json()["warnings"]
    assert "There is a part 'DIE' already" in doubt
    assert works.client.get("/v1/parts/die").status_code == 404


def test_only_an_added_part_can_be_removed_and_it_can_come_back(works):
    works.add()
    post_events(works.client, [counted(1, 9, part="BELT")])
    works.watcher.follow_master_data()
    assert works.client.delete("/v1/parts/DIE").status_code == 409
    assert works.client.delete("/v1/parts/BELT").json()["stored"]
    works.watcher.follow_master_data()
    assert not works.client.get("/v1/parts/BELT").json()["active"]
    assert "stock and history come back" in works.add().json()["warnings"][0]
    assert works.client.get("/v1/parts/BELT").json()["on_hand"] == 9
