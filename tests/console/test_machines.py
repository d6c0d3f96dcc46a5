"""The plant by machine: search, its parts and history, and visits with their due times."""

import pytest

from forespare.store import search
from forespare.store.upkeep.rebuild import rebuild
from forespare_api.console.formatting import machine_url, percent
from tests.support import live
from tests.support.console import DIE, alarms, send, submit, text_of

SEAL = """
[parts.SEAL]
description = "Shaft seal"
lead_time = "1 day"
inspection = { rule = "age", replace_at = "10 days", notice = "4 days" }
"""


@pytest.fixture
def client(database_url, tmp_path):
    plant = live.write_plant(tmp_path, DIE + DIE.replace("parts.DIE", "parts.TAP") + SEAL)
    with live.served(database_url, plant) as client:
        send(client, live.counted(1, 9), live.counted(1, 9, part="TAP"))
        yield client


def found(client, text, size=2):
    names, cursor = [], ""
    while cursor is not None:
        page = client.get(
            "/v1/machines", params={"q": text, "limit": size, "cursor": cursor}
        ).json()
        names, cursor = names + [each["machine"] for each in page["items"]], page["next"]
    return names


def visits(client, **query):
    return client.get("/v1/visits", params=query).json()["items"]


def test_a_machine_is_found_by_any_part_of_its_name_until_its_only_entry_is_undone(
    client, monkeypatch
):
    monkeypatch.setattr(search, "GLANCE", 3)
    names = ["Hall 2/Press 07", "Hall 2/Press 8", "L1", "Ölofen", "O'Neil\\lathe"]
    send(client, *(live.installed(1, name, part=part) for name in names for part in ("DIE", "TAP")))
    send(client, live.installed(1, "L1", part="SEAL", position="left"))
    send(client, live.installed(1, "Typo", id="typo"))
    send(client, live.event("event.voided", live.at(2), event={"source": "/test", "id": "typo"}))
    assert rebuild(client.service.store).differed == []
    for text in ("", "l", "07", "press HALL", "öL", "'neil\\", "zq", "typo"):
        wanted = [name for name in names if all(w in name.lower() for w in text.lower().split())]
        assert found(client, text) == sorted(wanted), text
    assert "Machines with that name L1 3 parts" in text_of(client.get("/parts?q=l1"))
    assert len(client.get("/v1/machines/Hall 2/Press 07/parts").json()["items"]) == 2
    assert client.get(machine_url("Typo")).status_code == 404


def test_a_machine_shows_each_part_with_age_risk_and_spares_and_the_work_on_all_of_them(client):
    send(client, live.installed(1), live.installed(1, "M2"), *alarms())
    send(client, live.installed(1, part="SEAL", position="left", from_stock=False))
    send(client, live.removed(2, part="SEAL", position="left", minute=90))
    page = text_of(client.get(machine_url("M1")))
    assert "DIE Alert Blanking die 1 shift old" in page
    assert "50% Share of alarms; alert at 50% 7 on hand" in page
    assert "SEAL (left) Waits for a part Shaft seal" in page
    assert "No spare" in page
    events = client.get("/v1/machines/M1/events").json()["items"]
    assert [(each["event"]["subject"], each["event"]["type"]) for each in events[:2]] == [
        ("SEAL", "forespare.part.removed"),
        ("DIE", "forespare.part.installed"),
    ]
    assert len(events) == 3


def test_one_visit_holds_a_machines_alerts_and_later_ones_go_to_the_same_person(client):
    send(client, live.installed(1), live.installed(1, "M2"), live.installed(1, part="TAP"))
    send(client, *alarms("M2"), *alarms())
    first, second = sorted(visits(client), key=lambda each: each["machine"])
    assert first["due"] == live.at(4, 0).isoformat()  # the end of the shift after the alert's
    alert = second["tasks"][0]["alert"]["id"]
    asked = submit(client, "/visits/assign", alert=alert, to="Day shift", due="2026-01-04").json()
    assert asked["questions"] == ["4 Jan 2026, 23:59 is past."]
    submit(client, "/visits/assign", alert=alert, due="2026-01-04", confirmed=asked["confirmed"])
    given = {"alerts": [first["tasks"][0]["alert"]["id"]], "to": "Night shift"}
    client.post("/v1/visits/assign", json=given).raise_for_status()
    send(client, *alarms(part="TAP"))
    assert [(v["machine"], len(v["tasks"]), v["tasks"][0]["overdue"]) for v in visits(client)] == [
        ("M2", 1, True),
        ("M1", 2, False),
    ]
    [mine] = visits(client, assignee="night SHIFT")
    assert [each["assignee"] for each in mine["tasks"]] == ["Night shift"] * 2
    assert [each["machine"] for each in visits(client, assignee="")] == ["M2"]
    send(client, live.inspected(2), live.inspected(2, part="TAP"))
    assert [each["machine"] for each in visits(client)] == ["M2"]
    assert client.post("/v1/visits/assign", json=given).status_code == 409
    never = given | {"due": "9999-12-31T23:59:59Z"}
    assert "the year 9999" in client.post("/v1/visits/assign", json=never).text


def test_a_replacement_by_age_is_due_on_the_day_that_the_part_reaches_it(client):
    send(client, live.installed(1, part="SEAL"), live.counted(22, 1, part="SEAL"))
    [visit] = visits(client)
    assert visit["due"].startswith(("2026-01-15T23:59", "2026-01-16T00:00"))


@pytest.mark.parametrize(
    ("share", "text"),
    [(0, "0%"), (0.001, "0.1%"), (0.0004, "0.04%"), (1e-6, "under 0.01%"), (0.9996, "99.96%")],
)
def test_a_small_risk_does_not_read_as_none(share, text):
    assert percent(share) == percent(share, 0) == text


def in_short(event):
    finding = event["data"].get("result") or event["data"].get("reason", "")
    return f"{event['type'].removeprefix('forespare.part.')} {finding}".strip()


def test_the_two_answers_of_the_dialogue_become_the_right_events(client):
    cases = {
        ("ok", "inspected"): ["inspected ok"],
        ("ok", "replaced"): ["removed preventive", "installed"],
        ("defective", "removed"): ["inspected defective", "removed preventive"],
        ("worn", "inspected"): ["inspected worn"],
        ("failed", "replaced"): ["removed failed", "installed"],
        ("failed", "inspected"): [],
        ("worn", ""): [],
    }
    for (finding, action), wanted in cases.items():
        machine = f"{finding} {action}".strip()
        send(client, live.installed(1, machine, from_stock=False))
        fields = {"part": "DIE", "machine": machine, "found": finding, "did": action}
        assert submit(client, "/record/machine", **fields).is_success == bool(wanted), machine
        logged = client.get(f"/v1/machines/{machine}/events").json()["items"][-2::-1]
        assert [in_short(each["event"]) for each in logged] == wanted
