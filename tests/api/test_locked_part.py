"""One locked part holds up no other."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from forespare.store.engine import lock_waits
from tests.support.live import counted, eventually, issued, post_events, served, write_plant

RULE = 'ordering = { rule = "base_stock", base_stock = 5 }'
WAITERS = 45  # more than there are writer slots, connections or threads


@pytest.fixture
def client(database_url, tmp_path):
    plant = write_plant(tmp_path, f"[parts.FREE]\n{RULE}\n[parts.LOCKED]\n{RULE}\n")
    with served(database_url, plant) as client:
        yield client


def lock(connection):
    connection.execute("SELECT FROM parts WHERE part = 'LOCKED' FOR UPDATE")


def requests_about(client, part, decision):
    def batch(number):  # FREE sorts first, so it is locked first
        events = [issued(2, 1, part="FREE"), issued(2, 1, part=part)]
        return client.post("/v1/events", content=b"[%b]" % b",".join(events))

    def answer(number):
        return client.post(f"/v1/decisions/{decision}/acknowledge")

    def form(number):
        data = {"part": part, "on_hand": "1", "entry": f"entry-{number}"}
        return client.post("/record/count", data=data, headers={"accept": "application/json"})

    return {"batch": batch, "answer": answer, "form": form}


@pytest.mark.parametrize("way", ["batch", "answer", "form"])
def test_requests_that_wait_for_a_locked_part_hold_up_no_other_part(client, way):
    made = post_events(client, [counted(1, 1, part=part) for part in ("FREE", "LOCKED")])
    ids = {each["part"]: each["id"] for each in made["decisions"]}
    store, send = client.service.store, requests_about(client, "LOCKED", ids["LOCKED"])[way]
    with ThreadPoolExecutor(WAITERS) as pool:
        with store.database.connect() as other, other.transaction():
            lock(other)
            waiting = [pool.submit(send, number) for number in range(WAITERS)]
            eventually(lambda: store._lock_waits._room._value == lock_waits.MAX_WAITERS - WAITERS)
            for request in requests_about(client, "FREE", ids["FREE"]).values():
                assert request(0).status_code == 200
            assert client.get("/v1/parts/LOCKED").status_code == 200
            assert not any(each.done() for each in waiting)
        assert [each.result().status_code for each in waiting] == [200] * WAITERS


def test_a_part_that_stays_locked_is_named_in_a_503(client, monkeypatch):
    monkeypatch.setattr(lock_waits, "WAIT_SECONDS", 0.3)
    with client.service.store.transaction() as other:
        lock(other)
        response = client.post("/v1/events", content=counted(1, 1, part="LOCKED"))
    assert response.status_code == 503
    assert "Part 'LOCKED' is still locked" in response.json()["detail"]
    assert post_events(client, [counted(1, 1, part="LOCKED")])["accepted"] == 1
