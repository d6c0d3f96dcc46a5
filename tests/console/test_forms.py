"""The forms, sent as a browser without scripts or the page's script would send them."""

import json
import re
from datetime import UTC, datetime, timedelta

import pytest

from forespare_api.console.formatting import part_url
from tests.support import live
from tests.support.console import BROWSER, DIE, MAPPING, alarms, propose, send, submit, text_of


def log_of(client):
    events = [each["event"] for each in client.get("/v1/parts/DIE/events").json()["items"]]
    return [each for each in events[::-1] if each["source"] == "/console"]


def suggestion_for(client, part="DIE"):
    passing = live.predicted(3, False, "M9", minute=20, part=part)
    [made] = send(client, live.counted(1, 3, part=part), passing)
    return made.id


def decision(client, id):
    return client.get(f"/v1/decisions/{id}").json()


def test_a_form_sent_twice_records_one_event_with_the_persons_name(client):
    client.post("/sign-in", data={"name": "Shift lead"})
    form = {"entry": "e1", "part": "DIE", "on_hand": "7"}
    headers = BROWSER | {"Referer": f"{client.base_url}/parts/DIE"}
    pages = [
        client.post("/record/count", data=form, headers=headers, follow_redirects=True)
        for _ in range(2)
    ]
    assert [page.url.path for page in pages] == ["/parts/DIE"] * 2
    assert "Recorded: 7 × DIE on hand." in text_of(pages[0])
    assert "Already recorded" in text_of(pages[1])
    assert "ecorded" not in text_of(client.get("/parts/DIE"))
    assert [each["data"] for each in log_of(client)] == [{"on_hand": 7, "by": "Shift lead"}]


def test_a_correction_in_the_same_form_is_a_new_event_and_wins(client):
    for count in (7, 9, 8):
        submit(client, "/record/count", entry="e1", part="DIE", on_hand=count)
    assert client.get("/v1/parts/DIE").json()["on_hand"] == 8


def test_on_the_event_clock_work_is_dated_at_the_parts_own_present(client):
    send(client, live.counted(1, 9), live.installed(1), *alarms())
    submit(client, "/record/machine", part="DIE", machine="M1", work="replaced worn", serial="S2")
    removal, installation = log_of(client)
    times = [datetime.fromisoformat(each["time"]) for each in (removal, installation)]
    assert live.at(2) < times[0] < times[1] < live.at(2) + timedelta(seconds=1)
    assert (removal["data"]["reason"], installation["data"]["serial"]) == ("worn", "S2")
    part = client.get("/v1/parts/DIE").json()
    assert (part["on_hand"], part["running"], part["waiting"]) == (7, 1, 0)
    assert "Nothing needs doing" in text_of(client.get("/"))


def test_on_the_wall_clock_work_is_dated_now(database_url, tmp_path):
    with live.served(database_url, live.write_plant(tmp_path, DIE), "wall") as client:
        before = datetime.now(UTC)
        submit(client, "/record/count", part="DIE", on_hand=9)
        assert before <= datetime.fromisoformat(log_of(client)[0]["time"]) <= datetime.now(UTC)
        assert "Nothing needs doing" in text_of(client.get("/"))


def test_a_waiting_machine_comes_before_alerts_until_a_part_goes_in(client):
    send(client, live.counted(1, 9), live.installed(1), live.installed(1, "M2"), *alarms())
    submit(client, "/record/machine", part="DIE", machine="M2", work="removed failed")
    now = text_of(client.get("/"))
    assert now.index("Waiting for a part Install M2 · DIE") < now.index("Inspect DIE Blanking die")
    submit(client, "/record/machine", part="DIE", new_machine="M2 ", work="installed")
    assert "Waiting for a part" not in text_of(client.get("/"))


def test_work_that_contradicts_the_books_is_kept_and_says_so(client):
    send(client, live.counted(1, 0))
    done = submit(client, "/record/machine", part="DIE", machine="M1", work="installed")
    assert "the books showed 0 on hand" in done.json()["notice"]
    assert "the books showed 0 on hand" in text_of(client.get("/data-health"))


def test_a_slip_in_a_form_names_the_field_and_stores_nothing(client):
    for address, fields, status, words in [
        ("/record/count", {"on_hand": "1.5"}, 422, "On hand: give a whole number of 0 or more"),
        ("/record/count", {"on_hand": "9" * 30}, 422, "On hand"),
        ("/record/count", {"on_hand": 1, "note": "x" * 2001}, 422, "Note: longer than 2,000"),
        ("/record/count", {"on_hand": 1, "note": "\x00"}, 422, "NUL"),
        ("/record/count", {"on_hand": 1, "part": "DYE"}, 404, "no part 'DYE'"),
        ("/record/machine", {"work": "polished"}, 422, "Work: should be one of"),
        ("/record/machine", {"work": "installed", "new_machine": "a\tb"}, 422, "control"),
        ("/decisions/answer-together", {"answer": "approve"}, 422, "Tick"),
    ]:
        refused = submit(client, address, **{"part": "DIE"} | fields)
        assert (refused.status_code, words in refused.json()["detail"]) == (status, True), fields
    page = client.post("/record/count", data={"part": "DIE"}, headers=BROWSER)
    assert (page.status_code, "Go back" in page.text) == (422, True)
    assert not log_of(client)
    assert not client.get("/v1/rejected").json()["items"]


def test_a_suggestion_is_changed_approved_ordered_by_hand_and_received(client):
    id = suggestion_for(client)
    assert "4 × DIE Blanking die €3,600 Position 3" in text_of(client.get("/orders"))
    submit(client, "/decisions/answer", decision=id, answer="change", quantity=6)
    submit(client, "/decisions/answer", decision=id, answer="approve", quantity=6)
    assert "Approved, not yet on order 6 × DIE" in text_of(client.get("/orders"))
    order = {"part": "DIE", "quantity": 6, "new_order": "PO-1"}
    submit(client, "/record/movement", movement="order.placed", suggestion=id, **order)
    assert decision(client, id)["status"] == "ordered"
    assert "Ordered, dismissed or expired 6 × DIE" in text_of(client.get("/orders"))
    assert "= Position 9" in text_of(client.get("/parts/DIE"))
    submit(client, "/record/movement", movement="order.received", **order)
    assert client.get("/v1/parts/DIE").json()["on_hand"] == 9


def test_an_approval_from_a_page_that_missed_an_order_does_not_order_that_again(client):
    id = suggestion_for(client)
    page = client.get("/orders").text
    shown = dict(re.findall(r'name="((?:seen|quantity):\w+)" value="(\d+)"', page))
    send(client, live.ordered("placed", 3, "PO-1", 1))
    for address, fields in {
        "/decisions/answer": {"decision": id, "quantity": 4},
        "/decisions/answer-together": {"pick": id},
    }.items():
        refused = submit(client, address, answer="approve", **shown, **fields)
        assert "is now for 3, not 4" in refused.text
    assert [decision(client, id)[key] for key in ("status", "quantity")] == ["open", 3]


def test_a_suggestion_that_has_moved_on_does_not_hold_up_the_others(database_url, tmp_path):
    plant = live.write_plant(tmp_path, DIE + DIE.replace("parts.DIE", "parts.TAP"))
    with live.served(database_url, plant) as client:
        first, second = (suggestion_for(client, part) for part in ("DIE", "TAP"))
        submit(client, "/decisions/answer", decision=first, answer="dismiss")
        seen = {f"quantity:{id}": 8 for id in (first, second)}
        done = submit(
            client, "/decisions/answer-together", pick=[first, second], answer="approve", **seen
        )
        assert "Approved 1 suggestion. Not 1: " in done.json()["detail"]
        assert [decision(client, second)[key] for key in ("status", "quantity")] == ["approved", 8]


def test_a_rejected_event_is_corrected_and_retried(client):
    live.post_events(client, [live.counted(1, 4, part="DYE")])
    [rejected] = client.get("/v1/rejected").json()["items"]
    address = f"/data-health/rejected/{rejected['id']}"
    again = submit(client, address, answer="retry", event=rejected["body"] + "\r\n")
    assert "Still rejected: subject: part 'DYE'" in again.json()["detail"]
    mended = json.dumps(json.loads(rejected["body"]) | {"subject": "DIE"})
    assert submit(client, address, answer="retry", event=mended).is_success
    assert client.get("/v1/parts/DIE").json()["on_hand"] == 4
    assert "All is well" in text_of(client.get("/data-health"))


def test_an_import_loads_nothing_until_its_preview_is_confirmed(client):
    counts = "Part,Date,Count\nDIE,03-02-2026,7\nTAP,04-02-2026,1\nDIE,05-02-2026,many\n"
    files = {"mapping": ("m.toml", MAPPING), "tables": ("counts.csv", counts)}
    address = client.post("/import/upload", files=files).headers["location"] + "?dates=day-first"
    preview = text_of(client.get(address))
    for words in ("3 Feb 2026", "1 part not in the plant file: TAP", "counts.csv, row 4"):
        assert words in preview
    assert client.get("/v1/parts/DIE").json()["on_hand"] == 0
    notices = [submit(client, address).json()["notice"] for _ in range(2)]
    assert notices == [
        "Loaded: 1 new, 0 already there, 1 rejected.",
        "Loaded: 0 new, 1 already there, 1 rejected.",
    ]
    assert client.get("/v1/parts/DIE").json()["on_hand"] == 7


@pytest.mark.parametrize(
    ("address", "files", "words"),
    [
        ("/import/upload", {"mapping": ("m.toml", "["), "tables": ("a.csv", "a")}, "m.toml"),
        ("/planning/upload", {"parts": ("list.csv", "part,price\nA,dear\n")}, "list.csv"),
    ],
)
def test_an_unusable_upload_is_explained_on_its_page(client, address, files, words):
    page = client.post(address, files=files, follow_redirects=True)
    assert page.status_code == 422
    assert words in page.text.partition('class="callout bad"')[2]


def test_restoring_a_version_twice_makes_one_new_version(client):
    submit(client, f"/policies/proposals/{propose(client)}", answer="approve")
    for _ in range(2):
        assert submit(client, "/policies/versions", part="DIE", version=1).is_success
    part = client.get("/v1/parts/DIE").json()
    assert (part["policy_version"], part["reorder_level"]) == (3, 5)
    assert submit(client, "/policies/versions", part="DIE", version=9).status_code == 404


def test_the_history_shows_whatever_else_a_sender_put_in_an_event(client):
    odd = json.loads(live.counted(1, 4, by={"badge": 10**400}, items=[None, 0.5]))
    send(client, json.dumps(odd | {"time": "2026-01-05t05:00:00.123456789z"}).encode())
    page = text_of(client.get("/parts/DIE"))
    assert "5 Jan 2026, 06:00 Stock counted on hand 4, items –; 0.5" in page


def test_part_numbers_that_look_like_folders_have_pages(database_url, tmp_path):
    names = ["..", "a/../b", "50% ?#/"]
    plant = live.write_plant(tmp_path, "".join(f'[parts."{name}"]\n' for name in names))
    with live.served(database_url, plant) as client:
        for name in names:
            assert f"{name} Settings Proposals" in text_of(client.get(part_url(name)))


def test_every_empty_page_says_what_to_do_next(client):
    for address, words in {
        "/": "import your history",
        "/orders": "says why its last review did not order",
        "/parts?q=nothing": "Try fewer words",
        "/parts/DIE": "Start with a stock count",
        "/repair-queue": "own shop repairs it",
        "/policies": "has a part looked at today",
        "/planning": "Upload a parts list",
        "/data-health": "Import a file",
    }.items():
        assert words in text_of(client.get(address))
