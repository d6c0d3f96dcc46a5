"""Troubles of sources, and the groups and bounds of the list of rejected events."""

import pytest

from forespare.store import rejected, troubles
from forespare.store.ingest import ingest
from tests.support.live import (
    PRESS_SHOP,
    at,
    counted,
    event,
    issued,
    outbox_of,
    post_events,
    served,
    write_plant,
)


@pytest.fixture
def client(database_url):
    with served(database_url, PRESS_SHOP) as client:
        yield client


def transaction(client):
    return client.service.store.transaction()


def causes(client):
    return [each["cause"] for each in client.get("/v1/troubles").json()]


def groups(client):
    return [each["count"] for each in client.get("/v1/rejected/groups").json()]


def unknown(count, start=0):
    return [counted(1, 1, part=f"BOLT-{start + number}") for number in range(count)]


def test_a_loss_shows_everywhere_until_a_person_acknowledges_it(client):
    with transaction(client) as connection:
        for count in (90, 5):
            troubles.report_incident(
                connection, "kafka", "records_lost", "<b>Gone\0", messages=count, is_loss=True
            )
    [loss] = client.get("/v1/troubles").json()
    assert (loss["messages"], loss["is_loss"]) == (95, True)
    page, metrics = client.get("/data-health").text, client.get("/metrics").text
    assert "&lt;b&gt;Gone" in page
    assert "All is well" not in page
    assert "forespare_open_losses 1.0" in metrics
    assert "forespare_lost_messages 95.0" in metrics
    assert 'forespare_source_troubles{cause="records_lost",source="kafka"} 1.0' in metrics
    assert client.post(f"/v1/troubles/{loss['id']}/acknowledge").status_code == 204
    assert "All is well" in client.get("/data-health").text
    assert client.post("/v1/troubles/999/acknowledge", json={"note": "x"}).status_code == 404
    with transaction(client) as connection:
        troubles.report_incident(connection, "kafka", "records_lost", "Again.", messages=1)
    [again] = client.get("/v1/troubles").json()
    assert again["messages"] == 1
    client.post(f"/data-health/troubles/{again['id']}", data={"note": "Counted the stock"})
    assert causes(client) == []


def test_automatic_approval_waits_until_every_loss_is_acknowledged(database_url, tmp_path):
    rule = 'ordering = { rule = "base_stock", base_stock = 10, auto_approve_under = 1000 }'
    plant = write_plant(tmp_path, f'[parts.DIE]\nprice = 1\nlead_time = "1 day"\n{rule}')
    with served(database_url, plant) as client:

        def suggested(shift):
            [decision] = post_events(client, [issued(shift, 1)])["decisions"]
            return decision["status"], decision["why"].get("held", "")[:16]

        post_events(client, [counted(1, 10)])
        with transaction(client) as connection:
            troubles.report_incident(connection, "kafka", "wrong_keys", "No loss.")
        assert suggested(2) == ("approved", "")
        with transaction(client) as connection:
            for source in ("kafka", "mqtt"):
                troubles.report_incident(connection, source, "records_lost", "Gone.", is_loss=True)
        for shift, loss in enumerate(client.get("/v1/troubles").json()[:2], 3):
            assert suggested(shift) == ("open", "Events were lost")
            client.post(f"/v1/troubles/{loss['id']}/acknowledge", json={"note": "Counted."})
        assert suggested(5) == ("approved", "")


def test_a_source_is_silent_unless_it_beats_or_a_condition_gives_the_cause(client):
    with transaction(client) as connection:
        troubles.expect(connection, "gateway")
        connection.execute("UPDATE heartbeats SET seen = now() - interval '5 minutes'")
        troubles.expect(connection, "gateway")
    assert causes(client) == ["silent"]
    assert 'source_silence_seconds{source="gateway"} 30' in client.get("/metrics").text
    assert "No process is reading from gateway" in client.get("/data-health").text
    with transaction(client) as connection:
        troubles.report_condition(connection, "gateway", "unreachable", "No answer.")
    [condition] = client.get("/v1/troubles").json()
    assert condition["cause"] == "unreachable"
    assert client.post(f"/v1/troubles/{condition['id']}/acknowledge").status_code == 409
    with transaction(client) as connection:
        troubles.report_condition(connection, "gateway", "unreachable", "No answer.", seconds=0)
    assert causes(client) == ["silent"]
    with transaction(client) as connection:
        troubles.beat(connection, "gateway")
    assert causes(client) == []


def test_rejections_that_differ_only_in_values_are_one_group(client):
    bad_counts = [event("stock.counted", at(1), on_hand=each) for each in ("few", "many")]
    post_events(client, [*unknown(4), counted(1, 1, part="DIEE"), *bad_counts])
    assert groups(client) == [5, 2]
    largest = client.get("/v1/rejected/groups").json()[0]["id"]
    assert len(client.get("/v1/rejected", params={"like": largest}).json()["items"]) == 5
    assert "5 events like this" in client.get("/data-health").text
    assert client.get(f"/data-health?show=rejected&like={largest}").text.count("data-row") == 5
    post_events(client, unknown(1, start=10))
    assert client.post(f"/v1/rejected/groups/{largest}/discard").status_code == 204
    assert groups(client) == [2, 1]


def test_a_full_group_takes_no_more_and_says_so_but_crowds_out_no_other(client, monkeypatch):
    monkeypatch.setattr(rejected, "GROUP_BYTES", 10 * (len(unknown(1)[0]) + rejected.ROW_BYTES))
    store, first = client.service.store, unknown(5)
    post_events(client, first)
    receipt = post_events(client, [*unknown(30, start=5), *first, b"5"])
    kept, other = groups(client)
    assert (kept in (10, 11), other, len(receipt["rejected"])) == (True, 1, 36)
    assert len(outbox_of(store)) == kept + 1
    [loss] = client.get("/v1/troubles").json()
    assert (loss["cause"], loss["messages"], loss["is_loss"]) == ("list_full", 35 - kept, True)
    assert "forespare_rejected_events_total 36.0" in client.get("/metrics").text
    largest = client.get("/v1/rejected/groups").json()[0]["id"]
    client.post(f"/v1/rejected/groups/{largest}/discard")
    post_events(client, unknown(3, start=100))
    assert groups(client) == [3, 1]
    assert client.get("/v1/rejected?status=discarded").json()["items"] == []


def test_the_number_of_groups_is_bounded(client, monkeypatch):
    monkeypatch.setattr(rejected, "MOST_GROUPS", 2)
    receipt = ingest(client.service.store, [b"5", b"{", b"{}", *unknown(1)], "test")
    assert len(receipt.rejected) == 4
    assert groups(client) == [1, 1]
    assert client.get("/v1/troubles").json()[0]["messages"] == 2
