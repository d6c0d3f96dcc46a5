"""What a mechanic and a buyer can and cannot get done, by any way in."""

import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from forespare import InputError, load_plant
from forespare.store import policies
from tests.support.console import submit, text_of
from tests.support.live import (
    at,
    counted,
    event,
    eventually,
    ordered,
    served,
    time_passes,
    write_plant,
)
from tests.support.team import served_to_a_team

PRICED = [f"P{number}" for number in range(20)]
PLANT = """
[approval]
limits = { buyer = 1000, planner = 5000 }
[defaults]
lead_time = "9 shifts"
unit = "EA"
units = { BOX = 10 }
ordering = { rule = "batch", review = "3 shifts", reorder_level = 5, quantity = 10 }
[parts.UNPRICED]
[parts.DEAR]
price = 101
""" + "".join(f"[parts.{name}]\nprice = 100\n" for name in PRICED)
_unused = iter(PRICED)


@pytest.fixture(scope="module")
def team(postgres, tmp_path_factory):
    plant = write_plant(tmp_path_factory.mktemp("plant"), PLANT)
    with postgres.database() as url, served_to_a_team(url, plant) as client:
        yield client


@pytest.fixture
def part():
    """A part at 100 that no other test has touched, so 10 of it are just the buyer's limit."""
    return next(_unused)


def send(team, role, *events):
    return team.acting(role).post("/v1/events", content=b"[%b]" % b",".join(events))


def suggested(team, part):
    passing = json.loads(time_passes(3)) | {"subject": part}
    send(team, "ingest", counted(1, 3, part=part), json.dumps(passing).encode())
    [made] = team.acting("viewer").get(f"/v1/decisions?part={part}&kind=reorder").json()["items"]
    assert (made["status"], made["quantity"]) == ("open", 10)
    return made["id"]


def answer(team, role, decision, action, **reply):
    return team.acting(role).post(f"/v1/decisions/{decision}/{action}", json=reply)


def status_of(team, decision):
    return team.get(f"/v1/decisions/{decision}").json()["status"]


def on_order(team, part):
    return team.acting("viewer").get(f"/v1/parts/{part}").json()["on_order"]


def void(body):
    sent = json.loads(body)
    key = {"source": sent["source"], "id": sent["id"]}
    return event("event.voided", at(4), sent["subject"], event=key)


def test_a_buyer_approves_up_to_the_limit_whatever_quantity_is_typed(team, part):
    decision = suggested(team, part)
    for action in ("approve", "change"):
        refused = answer(team, "buyer", decision, action, quantity=11)
        assert refused.status_code == 403
        assert "EUR 1,100.00, which is above the buyer's limit of EUR 1,000.00" in refused.text
    assert answer(team, "buyer", decision, "approve").json()["status"] == "approved"


def test_a_quantity_that_another_has_raised_counts_and_may_be_lowered(team, part):
    decision = suggested(team, part)
    assert answer(team, "planner", decision, "change", quantity=50).is_success
    assert answer(team, "buyer", decision, "approve").status_code == 403
    assert answer(team, "buyer", decision, "change", quantity=20).is_success
    assert answer(team, "planner", decision, "approve", quantity=51).status_code == 403
    assert answer(team, "admin", decision, "approve", quantity=10_000).is_success


def test_the_limit_is_held_against_the_price_under_the_parts_lock(team, part):
    decision, store = suggested(team, part), team.service.store

    def is_waiting():
        with store.transaction() as connection:
            return connection.execute("SELECT 1 FROM pg_locks WHERE NOT granted").fetchone()

    with ThreadPoolExecutor(1) as pool:

        def raise_the_price(work):
            work.part(part)
            approval = pool.submit(answer, team, "buyer", decision, "approve")
            eventually(is_waiting)
            before = policies.current_changes(work.connection, [part])[part]
            dearer = before.model_copy(update={"manual": {"price": 200}})
            policies.record(store, work, part, dearer, before)
            return approval

        assert "is worth EUR 2,000.00" in store.write(raise_the_price).result().text


def test_of_lines_approved_together_each_is_held_against_the_limit(team, part):
    picks = [suggested(team, name) for name in (part, "DEAR", "UNPRICED")]
    fields = {f"quantity:{each}": 10 for each in picks} | {"pick": picks, "answer": "approve"}
    told = submit(team.acting("buyer"), "/decisions/answer-together", **fields).text
    assert "DEAR is worth EUR 1,010.00" in told
    assert "UNPRICED has no price" in told
    assert [status_of(team, each) for each in picks] == ["approved", "open", "open"]
    listed = text_of(team.acting("admin").get("/activity"))
    assert f"Approved an order of 10 × {part}" in listed
    assert "Refused Answer together: 10 × DEAR is worth" in listed


def test_an_order_by_hand_is_held_against_the_limit_in_the_parts_own_unit(team, part):
    by_hand = {"part": part, "movement": "order.placed", "new_order": "A", "quantity": 11}
    assert submit(team.acting("buyer"), "/record/movement", **by_hand).status_code == 403
    for name, more in ((part, {"unit": "BOX"}), ("UNPRICED", {}), ("UNKNOWN", {})):
        assert (
            send(team, "buyer", ordered("placed", 4, "A", 2, part=name, **more)).status_code == 403
        )
    assert on_order(team, part) == 0
    assert send(team, "buyer", ordered("placed", 4, "A", 1, part=part, unit="BOX")).is_success
    assert send(team, "buyer", ordered("placed", 5, "A", 11, part=part)).status_code == 403
    assert on_order(team, part) == 10


def test_a_buyer_may_carry_out_and_chase_what_a_planner_has_approved(team, part):
    decision = suggested(team, part)
    answer(team, "planner", decision, "approve", quantity=40)
    for quantity, status in ((41, 403), (40, 200)):
        placed = ordered("placed", 4, "A", quantity, part=part, suggestion=decision)
        assert send(team, "buyer", placed).status_code == status
    assert submit(team, "/record/due", part=part, order="A", due="2026-02-01").is_success
    assert on_order(team, part) == 40


def test_a_buyer_may_order_the_rest_of_an_approval_that_has_arrived_in_part(team, part):
    decision = suggested(team, part)
    answer(team, "planner", decision, "approve", quantity=40)
    send(team, "ingest", ordered("received", 4, "A", 15, part=part, suggestion=decision))
    for quantity, status in ((26, 403), (25, 200)):
        placed = ordered("placed", 5, "B", quantity, part=part, suggestion=decision)
        assert send(team, "buyer", placed).status_code == status


def test_a_buyer_cannot_bring_back_a_large_order_by_undoing_its_undoing(team, part):
    taken_back = void(placed := ordered("placed", 1, "A", 40, part=part))
    send(team, "planner", placed)
    assert send(team, "buyer", taken_back).json()["accepted"] == 1
    assert send(team, "buyer", void(taken_back)).status_code == 403


def test_a_buyer_cannot_bring_back_a_large_order_by_undoing_its_cancellation(team, part):
    a_few, the_rest = (
        ordered("cancelled", 2, "A", 10, part=part),
        ordered("cancelled", 3, "A", part=part),
    )
    send(team, "planner", ordered("placed", 1, "A", 40, part=part), a_few, the_rest)
    assert send(team, "buyer", void(the_rest)).status_code == 403
    assert send(team, "buyer", void(a_few)).json()["accepted"] == 1
    assert on_order(team, part) == 0


def test_a_mechanic_books_work_and_stock_and_can_undo_them(team, part):
    send(team, "ingest", ordered("placed", 1, "A", 4, part=part))
    work = [counted(1, 9, part=part), ordered("received", 2, "A", 4, part=part)]
    assert send(team, "mechanic", *work, void(work[1])).json()["accepted"] == 3
    undo = submit(team, "/record/count", part=part, on_hand=8).json()["undo"]
    assert submit(team, "/undo", **team.base_url.join(undo).params).is_success
    assert team.get(f"/v1/parts/{part}").json()["on_hand"] == 9
    assert f"Undone for {part}: Stock counted" in text_of(team.acting("admin").get("/activity"))
    assert send(team, "buyer", counted(2, 0, part=part)).status_code == 403


def test_a_mechanic_cannot_order_cancel_or_void_an_order_by_any_way_in(team, part):
    decision = suggested(team, part)
    send(team, "ingest", placed := ordered("placed", 4, "A", 4, part=part))
    before = on_order(team, part)
    for body in (
        ordered("placed", 5, "B", 1, part=part),
        ordered("cancelled", 5, "A", part=part),
        event("order.listed", at(5), part, orders=[]),
        void(placed),
        void(ordered("placed", 6, "yet to come", 1, part=part)),
    ):
        assert send(team, "mechanic", counted(5, 77, part=part), body).status_code == 403
    key = {name: json.loads(placed)[name] for name in ("source", "id")}
    forms = {
        "/undo": key,
        "/record/movement": {"part": part, "movement": "order.placed", "order": "B", "quantity": 1},
        "/decisions/answer": {"decision": decision, "answer": "dismiss"},
    }
    for address, fields in forms.items():
        assert submit(team, address, **fields).status_code == 403, address
    assert answer(team, "mechanic", decision, "approve").status_code == 403
    assert (on_order(team, part), team.get(f"/v1/parts/{part}").json()["on_hand"]) == (before, 3)
    assert team.get("/v1/rejected").json()["items"] == [], "a planner's retry would book it"


def test_an_answer_or_a_policy_sent_as_an_event_has_no_effect(team, part):
    decision = suggested(team, part)
    for kind, data in {
        "decision.answered": {"decision": decision, "action": "approve", "by": "the admin"},
        "policy.changed": {"file": {}, "by": "the admin", "reason": "none"},
    }.items():
        body = event(kind, at(4), part, **data)
        assert send(team, "mechanic", body).json()["accepted"] == 0
    assert team.acting("admin").post("/v1/rejected/retry").json()["accepted"] == 0
    assert status_of(team, decision) == "open"


def test_a_planner_with_a_limit_cannot_lift_it_through_a_parts_settings(team, part):
    def change(role, **settings):
        body = {"settings": settings}
        return team.acting(role).patch(f"/v1/parts/{part}/settings", json=body).status_code

    assert change("planner", **{"ordering.auto_approve_under": 5001}) == 403
    assert change("planner", price=1) == 403
    assert change("planner", price=110, **{"ordering.auto_approve_under": 5000}) == 200
    assert change("admin", price=1) == 200


def test_a_dry_run_is_not_listed_as_a_change(team, part):
    trial = {"settings": {"price": 110}, "dry_run": True}
    assert team.acting("planner").patch(f"/v1/parts/{part}/settings", json=trial).is_success
    assert "Nothing fits" in team.get(f"/activity?text=settings {part}.").text


def test_limits_with_no_sign_in_get_a_warning(database_url, tmp_path, caplog):
    with served(
        database_url, write_plant(tmp_path, "[approval]\nlimits = { buyer = 5 }\n[parts.A]")
    ):
        assert "approval.limits: with no sign-in" in caplog.text


@pytest.mark.parametrize(
    ("limits", "cause"),
    [("byer = 5", "Did you mean 'buyer'"), ("mechanic = 5", "not a role that approves")],
)
def test_a_limit_that_could_have_no_effect_is_refused(tmp_path, limits, cause):
    with pytest.raises(InputError, match=cause):
        load_plant(write_plant(tmp_path, f"[approval]\nlimits = {{ {limits} }}"))
