from datetime import UTC, datetime

import pytest
from apprise.plugins.custom_json import NotifyJSON

from tests.support.live import event, eventually, post_events
from tests.support.mail import MailServer
from tests.support.relaying import QUICK


@pytest.fixture
def chat(start, sink, monkeypatch):
    def started(query="", every="1 hour", url=None):
        monkeypatch.setenv("CHAT", url or f"json://127.0.0.1:{sink.port}/{query}")
        return start(
            '[relay.apprise.chat]\nurl = { env = "CHAT" }\nkinds = ["discrepancy"]\n'
            f'gather = "0 seconds"\nat_most_every = "{every}"\n{QUICK}'
        )

    return started


def raise_alerts(planner, machines):
    removal = {"reason": "other", "needs_part": False}
    now = datetime.now(UTC)
    post_events(
        planner.client, [event("part.removed", now, machine=m, **removal) for m in machines]
    )


def test_a_burst_becomes_one_digest_and_what_follows_waits_its_turn(chat, sink):
    planner = chat()
    raise_alerts(planner, [f"press {number}" for number in range(400)])
    planner.wait_until_idle()
    [digest] = sink.messages
    assert digest["title"] == "Test plant: 400 discrepancy"
    assert "press 0" in digest["message"]
    assert "And 370 more" in digest["message"]
    raise_alerts(planner, ["latecomer"])
    eventually(lambda: planner.deliveries(status="pending"))
    assert len(sink.calls) == 1


def test_an_outage_of_the_chat_loses_no_alert(chat, sink):
    sink.status = 500
    planner = chat(every="0.1 seconds")
    raise_alerts(planner, ["first"])
    eventually(lambda: sink.calls)
    raise_alerts(planner, ["second"])
    sink.status = 200
    planner.wait_until_idle()
    told = " ".join(each["message"] for each in sink.messages)
    assert (told.count("first"), told.count("second")) == (1, 1)


@pytest.mark.parametrize(("style", "markup"), [("html", "<b>"), ("markdown", "[x](y)")])
def test_markup_and_mentions_in_a_name_stay_text(chat, sink, style, markup):
    planner = chat(f"?format={style}")
    raise_alerts(planner, ["<b>bold</b> [x](y) @everyone"])
    planner.wait_until_idle()
    [notice] = sink.messages
    assert "bold" in notice["message"]
    assert markup not in notice["message"]
    assert "@everyone" not in notice["message"]


@pytest.mark.parametrize("field", ["to", "cc"])
def test_a_dead_mail_address_is_shown_and_repeats_no_alert_to_the_others(chat, field):
    with MailServer("planner@plant.test") as mail:
        url = f"mailto://127.0.0.1:{mail.port}/planner@plant.test?from=forespare@plant.test"
        planner = chat(url=f"{url}&{field}=gone@plant.test", every="0 seconds")
        for machine in ("first", "second"):
            raise_alerts(planner, [machine])
            eventually(lambda: mail.inboxes)
            planner.wait_until_idle()
    assert len(mail.inboxes["planner@plant.test"]) == 2
    [destination] = planner.get("deliveries/status")["destinations"]
    for each in (destination, *planner.deliveries()):
        assert "Not every recipient got it" in each["error"]
        assert "gon…" in each["error"]


def test_an_alert_that_reached_no_mail_address_is_tried_again(chat):
    with MailServer() as mail:
        url = f"mailto://127.0.0.1:{mail.port}/planner@plant.test?from=forespare@plant.test"
        planner = chat(url=url)
        raise_alerts(planner, ["press"])
        eventually(lambda: [each for each in planner.deliveries(status="pending") if each["error"]])
        mail.known.add("planner@plant.test")
        planner.wait_until_idle()
    assert len(mail.inboxes["planner@plant.test"]) == 1


def test_a_digest_past_the_chats_limit_is_split_and_no_piece_comes_twice(chat, sink, monkeypatch):
    monkeypatch.setattr(NotifyJSON, "body_maxlen", 1000)
    sink.status = lambda request: 429 if len(sink.calls) == 2 else 200
    planner = chat()
    machines = [f"press {number:02}" for number in range(30)]
    raise_alerts(planner, machines)
    planner.wait_until_idle()
    pieces = [each["message"] for each in sink.messages]
    assert len(sink.calls) > len(pieces) > 1
    assert max(map(len, pieces)) <= 1000
    lines = "\n".join(pieces).splitlines()
    assert [sum(machine in line for line in lines) for machine in machines] == [1] * 30
