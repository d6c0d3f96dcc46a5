"""The bridge on a real Mosquitto."""

import gzip
import json
import subprocess
from contextlib import contextmanager

import pytest
from paho.mqtt import publish as paho
from paho.mqtt.client import CallbackAPIVersion, Client

from forespare import load_plant
from forespare.errors import InputError, UnavailableError
from forespare.store import Store, rejected, troubles
from forespare.store.embedded import EmbeddedDatabase
from forespare.store.plant_watcher import PlantWatcher
from forespare.store.store import read_setting
from forespare_stream.mqtt.bridge import running
from tests.support.certificates import self_signed
from tests.support.files import EXAMPLES
from tests.support.live import eventually, served
from tests.support.mappings import logged, sparkplug
from tests.support.mosquitto import running_mosquitto
from tests.support.servers import HOST, find_program, free_port, skipping_if_missing
from tests.support.workers import CommandProcess, events_stored, stalled_commits

BARE_READINGS = """
[[mqtt.topics]]
topic = "presses/{machine}/heat"
kind = "reading"
part = "BEARING"
sensor = "temperature"
"""
GATEWAYS = """
[[mqtt.topics]]
topic = "telegraf/batches"
kind = "reading"
part = "BEARING"
machine = "{payload.tags.press}"
sensor = "temperature"
records = "metrics"
where = { name = "heat", tags.unit = "C" }
quality = "fields.Quality"
value = "fields.value"
time = "timestamp"
time_unit = "nanoseconds"

[[mqtt.topics]]
topic = "spBv1.0/G/DDATA/+/{machine}"
format = "sparkplug"
kind = "reading"
part = "BEARING"
sensor = "temperature"
where = { name = "Heat" }
"""


def example(folder, port, settings=""):
    path = folder / "plant.toml"
    text = (EXAMPLES / "mqtt" / "plant.toml").read_text() + BARE_READINGS + GATEWAYS
    path.write_text(text.replace("[mqtt]\n", f"[mqtt]\nport = {port}\n{settings}\n"))
    return path


def publish(server, *messages, retain=False, **security):
    paho.multiple([(*each, 1, retain) for each in messages], server.host, server.port, **security)


def setting(store, key):
    with store.transaction() as connection:
        return read_setting(connection, key)


def subscribed(store):
    return setting(store, "mqtt_subscriptions")


def open_troubles(store):
    with store.transaction() as connection:
        return {each.cause: each for each in troubles.list_open(connection)}


def readings(store):
    return [each["value"] for each in logged(store, "sensor.read")]


def telegraf(*metrics):
    items = [
        {
            "name": name,
            "tags": {"press": "P1", "unit": "C"},
            "fields": {"value": value, "Quality": quality},
            "timestamp": (1_767_600_000 + second) * 10**9,
        }
        for second, (name, value, quality) in enumerate(metrics)
    ]
    return "telegraf/batches", gzip.compress(json.dumps({"metrics": items}).encode())


@contextmanager
def bridged(database_url, plant_file):
    with Store(database_url) as store:
        watcher = PlantWatcher(store, load_plant(plant_file))
        with running(store, watcher, needs_broker=True):
            yield store


def test_the_service_turns_the_examples_topics_into_alerts(mosquitto, database_url, tmp_path):
    plant_file = example(tmp_path, mosquitto.port)
    publish(mosquitto, ("presses/P1/heat", "99"), retain=True)
    with served(database_url, plant_file, "wall") as client:
        store = client.service.store
        hot = '{"ts": "2026-01-05T06:05:00Z", "bearing": {"temp": 91.5, "rms": 2.4}}'
        publish(
            mosquitto,
            *[("presses/P1/condition", hot)] * 2,
            ("presses/P1/heat", "warm"),
            *[("presses/P1/strokes", total) for total in (1000, 31000, 0, 25000)],
            ("predictions/BEARING", '{"seq": 17, "asset": "P2", "fails": true}'),
        )
        eventually(lambda: logged(store, "prediction.made"))
        alerts = client.get("/v1/decisions?kind=inspect").json()["items"]
        assert {(each["part"], each["machine"]) for each in alerts} == {
            ("BEARING", "P1"),
            ("BEARING", "P2"),
            ("DIE", "P1"),
        }
        assert [each["value"] for each in logged(store, "sensor.read")] == [91.5, 2.4]
        (refused,) = eventually(lambda: client.get("/v1/rejected").json()["items"])
        assert json.loads(refused["body"]) == {"topic": "presses/P1/heat", "payload": "warm"}

        plant_file.write_text(plant_file.read_text().replace("{machine}/heat", "{machine}/temp"))
        eventually(lambda: "presses/+/temp" in subscribed(store))
        publish(mosquitto, ("presses/P1/heat", "1"), ("presses/P1/temp", "2"))
        eventually(lambda: len(logged(store, "sensor.read")) == 3)
        assert logged(store, "sensor.read")[-1]["value"] == 2


def test_nothing_is_lost_or_counted_twice_through_kills_and_outages(mosquitto, tmp_path):
    plant_file, totals = example(tmp_path, mosquitto.port), iter(range(0, 10**6, 10))

    def thirty_of_each():
        pairs = [[("presses/P1/heat", 70), ("presses/P1/strokes", next(totals))] for _ in range(30)]
        publish(mosquitto, *(message for pair in pairs for message in pair))

    with (
        EmbeddedDatabase(tmp_path / "data", durable=False) as database,
        Store(database.url) as store,
        CommandProcess(
            ["stream", "mqtt", plant_file], tmp_path / "log", {"FORESPARE_DATABASE": database.url}
        ) as bridge,
    ):

        def caught_up(rounds):
            bridge.wait_until(lambda: events_stored(store) >= 60 * rounds - 1, f"round {rounds}")

        bridge.wait_for_log("is running")
        publish(mosquitto, ("presses/P1/heat", "unreadable"))
        thirty_of_each()
        caught_up(1)
        for round, table in ((2, "totals"), (3, "mqtt_packets")):  # before and after the commit
            with stalled_commits(database.url, table) as stalled:
                thirty_of_each()
                bridge.wait_until(stalled, "a batch that is not acknowledged")
                bridge.kill()
            bridge.start()
            caught_up(round)
        database.stop()
        thirty_of_each()
        mosquitto.restart()
        database.start()
        thirty_of_each()
        publish(mosquitto, ("predictions/BEARING", '{"seq": 1, "asset": "P1", "fails": false}'))
        bridge.wait_until(lambda: logged(store, "prediction.made"), "the last message")

        assert len(logged(store, "sensor.read")) == 150
        assert [each["units"] for each in logged(store, "usage.counted")] == [10] * 149
        with store.transaction() as connection:
            assert rejected.count_open(connection) == 1
        assert bridge.stop() == 0
        assert "Traceback" not in bridge.output()


def test_a_second_bridge_stands_by_and_takes_over(mosquitto, database_url, tmp_path):
    plant_file = example(tmp_path, mosquitto.port)
    first = bridged(database_url, plant_file)
    first.__enter__()
    with bridged(database_url, plant_file) as store:
        publish(mosquitto, ("presses/P1/heat", 1))
        eventually(lambda: events_stored(store) == 1)
        first.__exit__(None, None, None)
        publish(mosquitto, ("presses/P1/heat", 2))
        eventually(lambda: events_stored(store) == 2)
    assert mosquitto.log.read_text().count(" as forespare ") == 2


def test_tls_and_a_password_are_used_and_checked(database_url, tmp_path, monkeypatch):
    certificate, key = self_signed(tmp_path)
    self_signed(tmp_path, "stranger")
    with skipping_if_missing():
        program = find_program("mosquitto_passwd", remedy="run `apt-get install mosquitto`")
    subprocess.run([program, "-c", "-b", tmp_path / "passwords", "bridge", "s3cret"], check=True)
    secure = [
        f"listener {(port := free_port())} {HOST}",
        f"certfile {certificate}",
        f"keyfile {key}",
        f"password_file {tmp_path / 'passwords'}",
    ]

    def start(ca_file):
        settings = f'username = "bridge"\ntls = true\nca_file = "{ca_file}"'
        return bridged(database_url, example(tmp_path, port, settings))

    with running_mosquitto(*secure) as server:
        with pytest.raises(InputError, match="set FORESPARE_MQTT_PASSWORD"), start("server.pem"):
            pass
        monkeypatch.setenv("FORESPARE_MQTT_PASSWORD", "wrong")
        with pytest.raises(UnavailableError, match="Not authorized"), start("server.pem"):
            pass
        monkeypatch.setenv("FORESPARE_MQTT_PASSWORD", "s3cret")
        with pytest.raises(UnavailableError, match="certificate verify"), start("stranger.pem"):
            pass
        with start("server.pem") as store:
            publish(server, *[("presses/P1/heat", 70)] * 50)
            eventually(lambda: events_stored(store) == 50)


def test_a_broker_that_is_down_stops_a_lone_bridge_but_not_the_service(
    mosquitto, database_url, tmp_path
):
    plant_file = example(tmp_path, mosquitto.port)
    mosquitto.stop()
    refusal = f"The MQTT broker at {mosquitto.address} cannot be reached"
    with pytest.raises(UnavailableError, match=refusal), bridged(database_url, plant_file):
        pass
    with served(database_url, plant_file, "wall") as client:
        mosquitto.start()
        assert eventually(lambda: subscribed(client.service.store))


def test_after_a_renamed_column_the_broker_still_has_every_message(
    mosquitto, database_url, tmp_path
):
    plant_file = example(tmp_path, mosquitto.port)
    with bridged(database_url, plant_file) as store, store.database.connect() as connection:
        connection.execute("ALTER TABLE events RENAME body TO content")
        publish(mosquitto, *(("presses/P1/heat", degrees) for degrees in range(1, 21)))
        assert "UndefinedColumn" in eventually(lambda: store.fault)
        connection.execute("ALTER TABLE events RENAME content TO body")
        eventually(lambda: events_stored(store) == 20)
        assert [each["value"] for each in logged(store, "sensor.read")] == list(range(1, 21))
        assert rejected.count_open(connection) == 0


def test_a_gateways_batch_is_stored_in_one_transaction_and_the_rest_is_accounted_for(
    mosquitto, database_url, tmp_path
):
    heats = [("heat", degrees, "Good") for degrees in range(50)]
    batch = telegraf(*heats, ("speed", 1450, "Good"), ("heat", 99, "Uncertain"))
    with served(database_url, example(tmp_path, mosquitto.port), "wall") as client:
        store = client.service.store
        publish(mosquitto, batch)
        eventually(lambda: "bad_quality" in open_troubles(store))
        assert readings(store) == list(range(50))
        with store.transaction() as connection:
            query = "SELECT count(*) FROM packs WHERE is_bundle AND readings = 50"
            assert connection.execute(query).fetchone() == (1,)
        assert client.get("/v1/decisions?kind=inspect").json()["items"] == []
        metrics = client.get("/metrics").text
        for reason in ("filtered", "bad_quality"):
            assert f'forespare_passed_over_records_total{{reason="{reason}"}} 1.0' in metrics


def test_a_counter_starts_from_its_retained_total_and_a_fall_outlives_a_restart(
    mosquitto, database_url, tmp_path
):
    plant_file, topic = example(tmp_path, mosquitto.port), "presses/P1/strokes"
    publish(mosquitto, (topic, 60_000), retain=True)
    with bridged(database_url, plant_file) as store:
        publish(mosquitto, *((topic, total) for total in (60_010, 0, 60_020, 3)))
        publish(mosquitto, ("presses/P1/heat", 1))
        eventually(lambda: readings(store))
    with bridged(database_url, plant_file) as store:
        publish(mosquitto, (topic, 7), ("presses/P1/heat", 2))
        eventually(lambda: len(readings(store)) == 2)
        assert [each["units"] for each in logged(store, "usage.counted")] == [10, 10, 7]


def test_sparkplug_aliases_outlive_a_restart_and_missed_births_are_asked_for(
    mosquitto, database_url, tmp_path
):
    def send(kind, name):
        topic = f"spBv1.0/G/{kind}/Edge" + ("/P1" if kind.startswith("D") else "")
        publish(mosquitto, (topic, sparkplug(name)))

    with bridged(database_url, example(tmp_path, mosquitto.port)) as store:
        send("NBIRTH", "node_birth")
        send("DBIRTH", "birth")
        eventually(lambda: readings(store) == [70])
    node, heard = Client(CallbackAPIVersion.VERSION2), []
    node.on_subscribe = lambda *_: heard.append("subscribed")
    node.on_message = lambda _client, _data, message: heard.append(message.payload)
    node.connect(mosquitto.host, mosquitto.port)
    node.subscribe("spBv1.0/G/NCMD/Edge")
    eventually(lambda: node.loop(0.05) == 0 and heard)
    with bridged(
        database_url, example(tmp_path, mosquitto.port, "request_rebirth = true")
    ) as store:
        send("DDATA", "data")
        eventually(lambda: node.loop(0.05) == 0 and len(heard) == 2)
        node.disconnect()
        assert b"Node Control/Rebirth" in heard[1]
        assert readings(store) == [70, 95.3, 99]
        send("NDEATH", "node_death")
        assert "G/Edge" in eventually(lambda: open_troubles(store).get("sender_offline")).message
        send("NBIRTH", "node_birth")
        eventually(lambda: not open_troubles(store))


def test_a_dead_bridge_shows_its_cause_until_it_reads_again(
    mosquitto, database_url, tmp_path, caplog
):
    plant_file = example(tmp_path, mosquitto.port)
    with served(database_url, plant_file, "wall") as client:
        store = client.service.store
        mosquitto.stop()
        eventually(lambda: list(open_troubles(store)) == ["unreachable"])
        cause = f"The MQTT broker at {mosquitto.address} cannot be reached"
        assert cause in client.get("/data-health").text
        eventually(lambda: cause in caplog.text)
        metric = 'forespare_source_troubles{cause="unreachable",source="mqtt"} 1.0'
        assert metric in client.get("/metrics").text
        mosquitto.start()
        eventually(lambda: not open_troubles(store))
    with Store(database_url) as store:
        with store.transaction() as connection:
            connection.execute("UPDATE heartbeats SET seen = seen - interval '3 minutes'")
        assert open_troubles(store)["silent"].source == "mqtt"
    plant_file.write_text(plant_file.read_text().partition("[mqtt]")[0])
    with bridged(database_url, plant_file) as store:
        assert open_troubles(store) == {}


def test_a_broker_that_has_forgotten_the_session_is_a_loss(database_url, tmp_path):
    with (
        skipping_if_missing(),
        running_mosquitto(persistence=False) as server,
        bridged(database_url, example(tmp_path, server.port)) as store,
    ):
        assert open_troubles(store) == {}
        server.restart()
        assert eventually(lambda: open_troubles(store).get("session_lost")).is_loss


def test_what_a_sparkplug_node_sent_while_the_bridge_was_away_is_a_loss(
    mosquitto, database_url, tmp_path
):
    def send(kind, name):
        paho.single(f"spBv1.0/G/{kind}", sparkplug(name), 0, False, HOST, mosquitto.port)

    plant_file = example(tmp_path, mosquitto.port)
    with bridged(database_url, plant_file) as store:
        send("NBIRTH/Edge", "node_birth")
        send("DBIRTH/Edge/P1", "birth")
        eventually(lambda: readings(store) == [70])
    send("DDATA/Edge/P1", "data")
    with bridged(database_url, plant_file) as store:
        send("DDATA/Edge/P1", "doubtful")
        loss = eventually(lambda: open_troubles(store).get("messages_missed"))
        assert (loss.is_loss, loss.messages, readings(store)) == (True, 1, [70, 71])
        assert "G/Edge" in loss.message


def test_a_full_queue_is_a_loss_and_another_clients_is_only_shown(
    database_url, tmp_path, monkeypatch
):
    with (
        skipping_if_missing(),
        running_mosquitto("max_queued_messages 10", "sys_interval 1") as server,
    ):
        plant_file = example(tmp_path, server.port)
        with bridged(database_url, plant_file) as store:
            eventually(lambda: setting(store, "mqtt_dropped"))
        publish(server, *(("presses/P1/heat", degrees) for degrees in range(50)))
        with bridged(database_url, plant_file) as store:
            eventually(lambda: setting(store, "mqtt_dropped")[-1] + len(readings(store)) >= 50)
            loss = open_troubles(store)["queue_full"]
            assert loss.is_loss
            assert 20 <= loss.messages <= 45
            monkeypatch.setattr("forespare_stream.mqtt.drops._COUNT_LAGS", 0)
            absent = Client(CallbackAPIVersion.VERSION2, "absent", clean_session=False)
            absent.on_subscribe = lambda client, *_: client.disconnect()
            absent.connect(server.host, server.port)
            absent.subscribe("other", 1)
            absent.loop_forever()
            publish(server, *[("other", 1)] * 50)
            assert not eventually(lambda: open_troubles(store).get("broker_drops")).is_loss


def test_a_broker_that_hangs_up_on_the_count_of_drops_is_read_without_it(
    mosquitto, database_url, tmp_path, monkeypatch, caplog
):
    # Mosquitto hangs up on a filter that is not valid, as other brokers may on a forbidden one.
    monkeypatch.setattr("forespare_stream.mqtt.bridge.COUNT_TOPIC", "$SYS/\0")
    with bridged(database_url, example(tmp_path, mosquitto.port)) as store:
        publish(mosquitto, ("presses/P1/heat", 70))
        eventually(lambda: readings(store) == [70] and "drops go unnoticed" in caplog.text)
        assert open_troubles(store) == {}


def test_listening_shows_what_messages_would_become_and_leaves_the_bridge_alone(
    mosquitto, database_url, tmp_path, cli
):
    plant_file = example(tmp_path, mosquitto.port)
    with bridged(database_url, plant_file):
        pass
    publish(mosquitto, ("presses/P1/heat", 1))
    publish(
        mosquitto,
        telegraf(("heat", 70, "Good"), ("speed", 1450, "Good"), ("heat", "\x1b[2J", "Good")),
        ("presses/P1/strokes", 500),
        retain=True,
    )
    result = cli("stream", "listen", plant_file, "--messages", 2, "--seconds", 60)
    assert result.exit_code == 1
    for line in (
        "sensor.read of BEARING at 2026-01-05T08:00:00+00:00: machine P1, sensor temperature",
        "passed over: 1 wanted by no rule",
        "passed over: 1 a starting point",
        "set aside: The payload's field 'fields.value' should be a number",
        "2 messages would give 1 events; 1 would be set aside",
    ):
        assert line in result.output
    assert "\x1b" not in result.output
    with bridged(database_url, plant_file) as store:
        eventually(lambda: readings(store)[:1] == [1])
        assert "session_lost" not in open_troubles(store)
