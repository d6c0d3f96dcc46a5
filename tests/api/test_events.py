import base64
import json

import pytest

from forespare import load_plant, replay
from tests.support.live import (
    PRESS_SHOP,
    assert_press_shop,
    at,
    counted,
    eventually,
    issued,
    post_events,
    press_shop_events,
    served,
    write_plant,
)


@pytest.fixture
def client(database_url):
    with served(database_url, PRESS_SHOP) as client:
        yield client


def on_hand(client):
    return client.get("/v1/parts/DIE").json()["on_hand"]


def assert_problem(response, status, words):
    assert (response.status_code, response.json()["status"]) == (status, status)
    assert response.headers["content-type"] == "application/problem+json"
    assert words in response.json()["detail"]


def test_the_press_shop_gives_the_same_decisions_through_http_as_through_replay(client):
    events = press_shop_events()
    headers = {"Content-Type": "application/cloudevents+json"}
    for each in events[:60]:
        assert client.post("/v1/events", content=each, headers=headers).json()["accepted"] == 1
    receipt = post_events(client, events)
    assert (receipt["accepted"], receipt["duplicates"]) == (138, 60)
    decisions = client.get("/v1/decisions").json()["items"]
    assert_press_shop(decisions, client.get("/v1/parts/DIE").json())
    replayed = replay(load_plant(PRESS_SHOP), events).decisions
    assert decisions == [each.model_dump(mode="json") for each in replayed]


def test_quoted_header_values_are_unquoted_before_their_percent_signs_are_read(client):
    headers = {
        "ce-specversion": '"1.0"',
        "ce-id": r'"a \"b\" %22c%22"',
        "ce-source": '"/test"',
        "ce-type": '"forespare.stock.counted"',
        "ce-subject": '"DIE"',
        "ce-time": f'"{at(1).isoformat()}"',
    }
    assert client.post("/v1/events", json={"on_hand": 7}, headers=headers).json()["accepted"] == 1
    assert post_events(client, [counted(1, 7, id='a "b" "c"')])["duplicates"] == 1


def test_data_in_base64_and_null_attributes_mean_what_the_plain_event_means(client):
    plain = json.loads(counted(1, 7, id="one"))
    encoded = base64.b64encode(json.dumps(plain["data"]).encode()).decode()
    other = plain | {"data": None, "data_base64": encoded, "history": None}
    assert client.post("/v1/events", json=other).json()["accepted"] == 1
    assert client.post("/v1/events", json=plain).json()["duplicates"] == 1
    assert client.post("/v1/events", json=plain | {"history": None}).json()["duplicates"] == 1
    # An earlier fact makes the books read the log again.
    post_events(client, [counted(0, 3)])
    assert on_hand(client) == 7
    assert "data_base64" not in client.get("/v1/parts/DIE/events").raise_for_status().text
    assert "id_reused" not in client.get("/v1/decisions").text
    for bad in ("no base64!", base64.b64encode(b"\xff text").decode(), 5):
        refused = client.post("/v1/events", json=other | {"id": "two", "data_base64": bad})
        assert_problem(refused, 422, "data_base64: should be the base64 of a JSON object")


def test_binary_mode_carries_the_attributes_in_headers(client):
    headers = {
        "ce-specversion": "1.0",
        "ce-id": "caf%C3%A9%201",
        "ce-source": "/test",
        "ce-type": "forespare.stock.counted",
        "ce-subject": "DIE",
        "ce-time": at(1).isoformat(),
    }
    assert client.post("/v1/events", json={"on_hand": 7}, headers=headers).json()["accepted"] == 1
    assert post_events(client, [counted(1, 9, id="café 1")])["duplicates"] == 1
    smuggled = client.post("/v1/events", content=b'{"on_hand":1},"id":"2"', headers=headers)
    assert smuggled.json()["accepted"] == 0
    assert_problem(smuggled, 422, "data: should be a valid JSON object")
    assert "café 1" in json.loads(client.get("/v1/rejected").json()["items"][0]["body"])["id"]
    assert on_hand(client) == 7


def test_a_bad_event_in_a_batch_is_set_aside_and_the_rest_is_stored(client):
    receipt = post_events(client, [counted(1, 7), issued(1, 0), issued(1, 2)])
    [refusal] = receipt["rejected"]
    assert (refusal["index"], receipt["accepted"], on_hand(client)) == (1, 2, 5)
    [kept] = client.get("/v1/rejected").json()["items"]
    assert (kept["id"], json.loads(kept["body"])["data"]) == (refusal["id"], {"quantity": 0})


@pytest.mark.parametrize(
    ("body", "status", "words"),
    [(issued(1, 0), 422, "data.quantity"), (b"[{", 400, "Not valid JSON"), (b"\xff", 422, "JSON")],
)
def test_a_request_with_nothing_usable_is_refused_and_kept_once(client, body, status, words):
    for _ in range(2):
        assert_problem(client.post("/v1/events", content=body), status, words)
    assert len(client.get("/v1/rejected").json()["items"]) == 1


def test_requests_past_the_stated_limits_are_refused_whole(client):
    one = issued(1, 1)
    too_many = b"[%b]" % b",".join([one] * 10_001)
    assert_problem(client.post("/v1/events", content=too_many), 413, "limit is 10,000")
    too_long = issued(1, 1, padding="x" * 66_000)
    assert_problem(client.post("/v1/events", content=too_long), 413, "limit is 65,536")
    for body in (b" " * (10 * 2**20 + 1), iter([b" " * 2**20] * 11)):
        assert_problem(client.post("/v1/events", content=body), 413, "10,485,760 bytes")
    assert client.get("/v1/parts/DIE").json()["demand"] == 0
    assert post_events(client, [one] * 10_000)["accepted"] == 1


def test_a_rejected_event_can_be_corrected_and_retried(client):
    [refusal] = post_events(client, [counted(1, "many")])["rejected"]
    path = f"/v1/rejected/{refusal['id']}/retry"
    assert client.post(path).json()["rejected"][0]["id"] == refusal["id"]
    assert client.post(path, json=json.loads(counted(1, 6))).json()["accepted"] == 1
    assert (on_hand(client), client.get("/v1/rejected").json()["items"]) == (6, [])


def test_a_discarded_event_leaves_the_list_and_is_still_kept(client):
    [refusal] = post_events(client, [counted(1, "many")])["rejected"]
    assert client.post(f"/v1/rejected/{refusal['id']}/discard").status_code == 204
    assert client.get("/v1/status").json()["rejected"] == 0
    assert len(client.get("/v1/rejected?status=discarded").json()["items"]) == 1


def test_events_of_an_unknown_part_are_taken_in_once_it_is_in_the_plant_file(
    database_url, tmp_path
):
    with served(database_url, write_plant(tmp_path, "[parts.OTHER]")) as client:
        post_events(client, [counted(1, 6), issued(2, 2), issued(2, 0)])
        write_plant(tmp_path, "[parts.OTHER]\n[parts.DIE]")
        eventually(lambda: client.get("/v1/parts/DIE").is_success)
        receipt = client.post("/v1/rejected/retry").json()
        assert (receipt["accepted"], len(receipt["rejected"]), on_hand(client)) == (2, 1, 4)
        assert client.get("/v1/status").json()["rejected"] == 1


def test_decisions_are_paged_and_filtered(client):
    post_events(client, press_shop_events())
    shifts, query = [], {"limit": 4}
    while query.get("cursor", "") is not None:
        page = client.get("/v1/decisions", params=query).json()
        shifts += [each["shift"] for each in page["items"]]
        query["cursor"] = page["next"]
    assert shifts == [11, 17, 22, 29, 30, 31, 40, 41, 45, 46]
    found = client.get("/v1/decisions?kind=inspect&machine=M1&order=newest").json()["items"]
    assert [each["shift"] for each in found] == [31, 11]
    assert client.get("/v1/decisions?status=active").json()["items"] == []
    assert_problem(client.get("/v1/decisions?limit=1001"), 422, "limit")


def test_a_part_shows_its_machines_orders_reviews_and_log(client):
    post_events(client, press_shop_events()[:103])
    machine = client.get("/v1/parts/DIE/machines/M1").json()
    assert (machine["state"], machine["risk"]) == ("running", 0.75)
    assert machine["predictions"][-4:] == [False, True, True, True]
    assert client.get(f"/v1/decisions/{machine['alert']}").json()["shift"] == 31
    assert len(client.get("/v1/parts/DIE/machines").json()["items"]) == 3
    assert client.get("/v1/parts/DIE/orders").json()["items"][0]["order"] == "PO-30"
    reviews = client.get("/v1/parts/DIE/reviews?limit=2").json()["items"]
    assert [(each["shift"], each["quantity"]) for each in reviews] == [(30, 4), (27, 0)]
    assert client.get("/v1/parts/DIE/events").json()["items"][0]["event"]["id"] == "100"
    assert_problem(client.get("/v1/parts/DYE"), 404, "no part 'DYE'")


def test_a_part_number_stays_text_in_a_path_and_a_query(database_url, tmp_path):
    name = "007/A'; DROP TABLE parts; --"
    with served(database_url, write_plant(tmp_path, f'[parts."{name}"]')) as client:
        post_events(client, [counted(1, 3, part=name)])
        assert client.get(f"/v1/parts/{name}").json()["on_hand"] == 3
        assert client.get("/v1/decisions", params={"part": name}).json()["items"] == []
        assert_problem(client.get("/v1/parts/a%00b"), 400, "NUL")


def test_one_nan_in_a_batch_costs_only_its_own_event(client):
    nan = counted(1, 7).replace(b'"on_hand":7', b'"on_hand":NaN')
    receipt = post_events(client, [counted(1, 7), nan, issued(1, 2)])
    assert ([each["index"] for each in receipt["rejected"]], on_hand(client)) == ([1], 5)
