import json
import logging
import time
from itertools import pairwise

from standardwebhooks import Webhook

from forespare_relay.service import running
from tests.support.live import eventually, write_plant
from tests.support.relaying import PARTS, WEBHOOK_SECRET, Sink, webhook_section


def test_the_standards_library_verifies_a_message_whose_id_survives_retries(start, sink):
    ids = []
    sink.status = lambda request: (
        ids.append(request.headers["webhook-id"]) or (302 if len(ids) < 3 else 204)
    )
    planner = start(webhook_section(sink))
    suggestion = planner.suggestion("DIE")
    assert planner.delivery(suggestion, "delivered")["attempts"] == 3
    [request] = sink.accepted
    message = Webhook(WEBHOOK_SECRET).verify(request.body, dict(request.headers))
    assert (message["type"], message["data"]["id"]) == ("forespare.decision.made", suggestion)
    assert ids == [message["id"]] * 3


def test_while_a_secret_is_changed_the_old_and_the_new_one_both_verify(start, sink, monkeypatch):
    new = "whsec_" + "bmV3" * 10
    monkeypatch.setenv("WEBHOOK_SECRET", f"{new}\r\n{WEBHOOK_SECRET}\r\n")
    planner = start(webhook_section(sink))
    planner.delivery(suggestion := planner.suggestion("DIE"), "delivered")
    [request] = sink.accepted
    for secret in (new, WEBHOOK_SECRET):
        message = Webhook(secret).verify(request.body, dict(request.headers))
        assert message["data"]["id"] == suggestion


def test_pauses_grow_and_then_the_message_fails_visibly_until_it_is_retried(start, sink):
    sink.status = 500
    planner = start(webhook_section(sink, more='give_up_after = "0.7 seconds"'))
    failed = planner.delivery(suggestion := planner.suggestion("DIE"), "failed")
    assert "500 Internal Server Error" in failed["error"]
    pauses = [later - earlier for earlier, later in pairwise(sink.calls)]
    assert all(pause >= least for pause, least in zip(pauses, (0.04, 0.08, 0.16), strict=False))
    sink.status = 200
    planner.post(f"deliveries/{failed['id']}/retry")
    planner.delivery(suggestion, "delivered")
    assert planner.client.post(f"/v1/deliveries/{failed['id']}/retry").status_code == 409


def test_retry_after_is_honoured(start, sink):
    sink.status, sink.headers = (
        lambda request: 429 if len(sink.calls) == 1 else 200,
        {"Retry-After": 1},
    )
    planner = start(webhook_section(sink))
    planner.delivery(planner.suggestion("DIE"), "delivered")
    assert sink.calls[1] - sink.calls[0] >= 1


def test_410_disables_the_endpoint_until_a_retry(start, sink):
    sink.status = 410
    planner = start(webhook_section(sink))
    for _ in range(2):
        assert "410 Gone" in planner.delivery(planner.suggestion("DIE"), "failed")["error"]
    assert len(sink.calls) == 1
    assert planner.get("deliveries/status")["destinations"][0]["disabled"]
    sink.status = 200
    assert planner.post("deliveries/retry", destination="hook") == {"retried": 2}
    eventually(lambda: len(sink.accepted) == 2)


def test_a_hanging_destination_holds_up_no_other(start, sink):
    with Sink() as stuck:
        stuck.status = lambda request: stuck.released.wait() and 200
        planner = start(
            webhook_section(stuck, "stuck", 'timeout = "1 hour"') + webhook_section(sink)
        )
        for _ in range(5):
            planner.suggestion("DIE")
        eventually(lambda: len(sink.accepted) == 5)
        assert len(planner.deliveries(destination="stuck", status="pending")) == 5


def test_a_decisions_messages_keep_their_order_and_hold_up_no_other_decision(start, sink):
    sink.status = lambda request: 400 if json.loads(request.body)["data"]["quantity"] == 3 else 200
    planner = start(webhook_section(sink))
    held = planner.suggestion("DIE", 3)
    planner.answer(held, "change", quantity=5)
    planner.answer(held, "dismiss")
    planner.delivery(other := planner.suggestion("DIE", 1), "delivered")
    assert [each["data"]["id"] for each in sink.messages] == [other]
    sink.status = 200
    planner.wait_until_idle()
    assert [each["id"] for each in sink.messages[1:]] == [f"{held}-{step}" for step in range(3)]


def test_several_relays_deliver_each_message_once(start, sink):
    sink.status = lambda request: time.sleep(0.005) or 200
    planner = start(webhook_section(sink))
    with running(planner.store, planner.watcher), running(planner.store, planner.watcher):
        suggestions = [planner.suggestion("DIE", 1) for _ in range(15)]
        planner.wait_until_idle()
    assert [each["data"]["id"] for each in sink.messages] == suggestions


def test_filters_choose_by_kind_part_and_step(start, sink):
    only = 'kinds = ["reorder", "rejected"]\nexcept_parts = ["G*", "CAP"]\nchanges = false'
    planner = start(webhook_section(sink, more=only))
    planner.suggestion("GPE")
    planner.answer(planner.suggestion("DIE"), "dismiss")
    planner.send("part.removed", "DIE", machine="empty", reason="other", needs_part=False)
    planner.send("stock.issued", "UNKNOWN", quantity=1)
    planner.wait_until_idle()
    sent = {(each["type"], each.get("subject"), each["data"].get("kind")) for each in sink.messages}
    assert sent == {
        ("forespare.decision.made", "DIE", "reorder"),
        ("forespare.event.rejected", None, None),
    }


def test_a_destination_added_to_the_plant_file_is_served_without_a_restart(start, sink, tmp_path):
    planner = start("")
    write_plant(tmp_path, PARTS + webhook_section(sink))
    eventually(lambda: planner.get("deliveries/status")["destinations"])
    planner.delivery(planner.suggestion("DIE"), "delivered")
    assert len(sink.accepted) == 1


def test_the_relay_carries_on_after_losing_its_database_connections(start, sink):
    planner = start(webhook_section(sink))
    planner.delivery(planner.suggestion("DIE"), "delivered")
    with planner.store.transaction() as connection:
        connection.execute(
            "SELECT pg_terminate_backend(pid, 5000) FROM pg_stat_activity "
            "WHERE datname = current_database() AND pid <> pg_backend_pid() "
            "AND backend_type = 'client backend' AND state = 'idle' AND query <> ''"
        )
    planner.delivery(planner.suggestion("DIE"), "delivered")
    assert len(sink.accepted) == 2


def test_secrets_reach_neither_log_nor_api_nor_database(start, sink, tmp_path, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG, "forespare_relay")
    sink.status = 500
    (tmp_path / "url").write_text(f"{sink.url}/hooks/token-in-the-path\n", encoding="utf-8-sig")
    monkeypatch.setenv("CHAT", f"json://bot:chat-password@127.0.0.1:{sink.port}/token-in-the-path")
    hook = webhook_section(sink).replace(f'url = "{sink.url}"', 'secret_url = { file = "url" }')
    planner = start(hook + '[relay.apprise.chat]\nurl = { env = "CHAT" }\ngather = "0 seconds"')
    planner.suggestion("DIE")
    eventually(lambda: sum("500" in (each["error"] or "") for each in planner.deliveries()) == 2)
    with planner.store.transaction() as connection:
        stored = [
            connection.execute(f"SELECT t::text FROM {table} t").fetchall()
            for table in ("deliveries", "destinations", "events", "settings")
        ]
    everything = f"{stored}{caplog.text}{planner.get('deliveries/status')}"
    assert "put off" in caplog.text
    for secret in ("token-in-the-path", "chat-password", WEBHOOK_SECRET[6:]):
        assert secret not in everything


def test_finished_messages_are_pruned_and_orders_are_kept(start, sink, tmp_path):
    section = '[relay]\nkeep_for = "0.001 seconds"\n[relay.folder.erp]\npath = "."\n'
    planner = start(section + webhook_section(sink))
    planner.suggestion()
    planner.wait_until_idle()
    assert len(planner.deliveries()) == 2
    with running(planner.store, planner.watcher):
        eventually(lambda: [each["is_order"] for each in planner.deliveries()] == [True])


def test_mending_a_destination_ends_its_pause(start, sink):
    sink.status, sink.headers = 503, {"Retry-After": 3600}
    planner = start(webhook_section(sink))
    suggestion = planner.suggestion("DIE")
    eventually(
        lambda: any(each["error"] for each in planner.get("deliveries/status")["destinations"])
    )
    with Sink() as moved:
        planner.change_relay(webhook_section(moved))
        planner.delivery(suggestion, "delivered")
        assert (len(sink.calls), len(moved.calls)) == (1, 1)
