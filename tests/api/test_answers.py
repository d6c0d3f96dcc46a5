from datetime import UTC, datetime

import pytest

from forespare.store.upkeep.rebuild import rebuild
from tests.support.live import (
    PRESS_SHOP,
    counted,
    installed,
    outbox_of,
    post_events,
    predicted,
    served,
    time_passes,
)


@pytest.fixture
def client(database_url):
    with served(database_url, PRESS_SHOP) as client:
        yield client
        assert rebuild(client.service.store, write=False).differed == []


@pytest.fixture
def suggestion(client):
    [decision] = post_events(client, [counted(1, 3), time_passes(3)])["decisions"]
    return f"/v1/decisions/{decision['id']}"


def on_order(client):
    return client.get("/v1/parts/DIE").json()["on_order"]


def test_an_approval_is_recorded_with_who_and_when_and_goes_out_once(client, suggestion):
    before = datetime.now(UTC)
    for _ in range(2):
        decision = client.post(f"{suggestion}/approve", json={"by": "buyer", "note": "Go."}).json()
    [step] = decision["steps"]
    assert (decision["status"], step["by"], step["note"]) == ("approved", "buyer", "Go.")
    assert before <= datetime.fromisoformat(step["time"]) <= datetime.now(UTC)
    statuses = [message["data"]["status"] for message in outbox_of(client.service.store)]
    assert (statuses, on_order(client)) == (["open", "approved"], 4)


def test_a_changed_quantity_is_what_counts_as_on_order(client, suggestion):
    decision = client.post(f"{suggestion}/change", json={"quantity": 10}).json()
    assert (decision["quantity"], decision["status"], on_order(client)) == (10, "open", 10)
    assert decision["sentence"].startswith("Order 4 DIE")
    assert client.post(f"{suggestion}/change").status_code == 422


def test_an_approved_quantity_can_no_longer_change(client, suggestion):
    client.post(f"{suggestion}/approve", json={"quantity": 8})
    assert client.post(f"{suggestion}/change", json={"quantity": 10}).status_code == 409
    assert client.post(f"{suggestion}/approve", json={"quantity": 10}).status_code == 409
    assert on_order(client) == 8


def test_a_dismissed_suggestion_leaves_the_position_and_cannot_be_approved(client, suggestion):
    assert client.post(f"{suggestion}/dismiss").json()["status"] == "dismissed"
    assert (on_order(client), client.post(f"{suggestion}/approve").status_code) == (0, 409)
    assert [each["shift"] for each in post_events(client, [time_passes(6)])["decisions"]] == [6]


def test_an_acknowledged_alert_stays_open_and_a_dismissed_one_makes_room(client):
    def alarms(*shifts):
        return post_events(client, [predicted(shift, True) for shift in shifts])["decisions"]

    post_events(client, [counted(1, 20), installed(1)])
    path = f"/v1/decisions/{alarms(2, 3, 4)[0]['id']}"
    assert client.post(f"{path}/approve").status_code == 409
    assert client.post(f"{path}/acknowledge").json()["status"] == "acknowledged"
    assert alarms(5) == []
    client.post(f"{path}/dismiss")
    assert [each["kind"] for each in alarms(6)] == ["inspect"]


def test_an_unknown_decision_is_not_found(client):
    assert client.post("/v1/decisions/nothing/approve").status_code == 404


def test_a_suggestion_whose_warning_is_dismissed_warns_again(client, suggestion):
    [warning] = post_events(client, [time_passes(13)])["decisions"]
    client.post(f"/v1/decisions/{warning['id']}/dismiss")
    assert [each["kind"] for each in post_events(client, [time_passes(30)])["decisions"]] == [
        "unanswered"
    ]
