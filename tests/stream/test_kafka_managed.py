"""What managed Kafka asks of a client: its limits, and a login by OAUTHBEARER."""

import asyncio
import base64
import json
from dataclasses import replace

import pytest

from forespare.errors import InputError, UnavailableError
from forespare.store.streaming import unpublished_age
from forespare_stream.agent import build_app
from forespare_stream.clients import ensure_topics, open_producer
from forespare_stream.producer import send_events
from forespare_stream.settings import KafkaSettings
from forespare_stream.worker import running
from tests.support.broker import running_tansu
from tests.support.live import PRESS_SHOP, eventually, outbox_of, press_shop_events, stored
from tests.support.loopback import LoopbackServer
from tests.support.sasl import oauth_in_front
from tests.support.servers import HOST, free_port, skipping_if_missing
from tests.support.workers import events_stored

OAUTH = {"SASL_MECHANISM": "oauthbearer"}
CLIENT = OAUTH | {"OAUTH_CLIENT_ID": "plant", "OAUTH_CLIENT_SECRET": "s3cret"}


class TokenServer(LoopbackServer):
    def __init__(self, life=3600):
        super().__init__()
        self.life, self.asked = life, []

    def answer(self, request):
        self.asked.append(request.body)
        if (
            request.headers["Authorization"]
            != f"Basic {base64.b64encode(b'plant:s3cret').decode()}"
        ):
            return 401, {}, b'{"error": "invalid_client"}'
        token = {"access_token": f"token-{len(self.asked)}", "expires_in": self.life}
        return 200, {}, json.dumps(token).encode()


def settings(brokers=f"{HOST}:9092", **variables):
    environment = {f"FORESPARE_KAFKA_{name}": value for name, value in variables.items()}
    return KafkaSettings.read(brokers, environment=environment)


def faust_conf(kafka):
    async def build():
        return build_app(None, kafka).conf

    return asyncio.run(build())


def limits(kafka):
    """Of both clients: the shortest request time-out, the longest age, and the request's size."""
    reading = faust_conf(kafka)
    with open_producer(kafka) as producer:
        writing = producer.config
    ages = ("connections_max_idle_ms", "metadata_max_age_ms")
    return (
        min(reading.broker_request_timeout, writing["request_timeout_ms"] / 1000),
        max(max(writing[each], getattr(reading, f"consumer_{each}")) for each in ages) / 1000,
        writing["max_request_size"],
    )


def test_the_defaults_keep_within_event_hubs_limits_and_can_be_set(broker):
    timeout, age, size = limits(settings(broker))
    assert (timeout > 20, age < 240, size < 1_046_528) == (True, True, True)
    given = {"REQUEST_SECONDS": "60", "IDLE_SECONDS": "50", "METADATA_SECONDS": "40"}
    assert limits(settings(broker, **given, MAX_REQUEST_BYTES="200000")) == (60, 50, 200_000)


def test_no_variable_of_fausts_own_has_a_say(monkeypatch):
    stray = {
        "BROKER_URL": f"kafka://{HOST}:1",
        "BROKER_CONSUMER_URL": f"kafka://{HOST}:2",
        "CONSUMER_AUTO_OFFSET_RESET": "latest",
        "APP_VERSION": "2.4.1",
        "TIMEZONE": "nonsense",
    }
    for name, value in stray.items():
        monkeypatch.setenv(name, value)
    conf = faust_conf(settings())
    assert [str(each) for each in conf.broker_consumer] == [f"kafka://{HOST}:9092"]
    assert (conf.id, conf.consumer_auto_offset_reset) == ("forespare", "earliest")


def test_a_misspelt_variable_is_named(caplog):
    settings(REQUEST_SECOND="60")
    assert "FORESPARE_KAFKA_REQUEST_SECOND has no effect. Did you mean" in caplog.text


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        (OAUTH, "needs FORESPARE_KAFKA_OAUTH_TOKEN_FILE, or else FORESPARE_KAFKA_OAUTH_TOKEN_URL"),
        (CLIENT | {"OAUTH_TOKEN_URL": "http://login.invalid/token"}, "an https:// address"),
        (CLIENT | {"OAUTH_TOKEN_URL": "https://login.invalid:port"}, "an https:// address"),
        (CLIENT | {"OAUTH_TOKEN_FILE": "token"}, "no effect beside a token file"),
        (OAUTH | {"PASSWORD": "s3cret"}, "PASSWORD has no effect with OAUTHBEARER"),
        ({"OAUTH_TOKEN_FILE": "token"}, "unless FORESPARE_KAFKA_SASL_MECHANISM is OAUTHBEARER"),
        (OAUTH | {"OAUTH_TOKEN_FILE": "token", "OAUTH_EXTENSIONS": "lkc-1"}, "NAME=VALUE"),
        ({"MAX_REQUEST_BYTES": "1MB"}, "from 100000 to 10000000"),
    ],
)
def test_unusable_settings_are_named(given, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        settings(**given)
    assert "s3cret" not in str(refusal.value)


def test_a_token_is_renewed_before_it_expires_and_a_refusal_is_named():
    with TokenServer(life=1e-9) as server:
        given = CLIENT | {"OAUTH_TOKEN_URL": server.url}
        source = settings(**given).sasl.source
        assert [source.token(), source.token()] == ["token-1", "token-2"]
        wrong = settings(**given | {"OAUTH_CLIENT_SECRET": "0ther"})
        with pytest.raises(UnavailableError, match=r"no token \(HTTP 401, invalid_client\)"):
            ensure_topics(wrong)
    assert "0ther" not in repr(wrong)


def test_a_token_file_is_read_anew_for_each_login(tmp_path):
    file = tmp_path / "token"
    source = settings(**OAUTH, OAUTH_TOKEN_FILE=str(file)).sasl.source
    with pytest.raises(UnavailableError, match="No such file"):
        source.token()
    for text in ("first\n", "\ufeffsecond\r\n"):
        file.write_text(text, encoding="utf-8")
        assert source.token() == text.strip("\ufeff\r\n")


def test_a_worker_reads_and_publishes_after_a_login_by_oauthbearer(database_url):
    address, events = f"{HOST}:{(port := free_port())}", press_shop_events()
    with skipping_if_missing(), running_tansu() as tansu, TokenServer() as server:
        tansu.command[tansu.command.index("--advertised-listener-url") + 1] = f"tcp://{address}"
        tansu.restart()
        given = CLIENT | {"OAUTH_TOKEN_URL": server.url, "OAUTH_SCOPE": "kafka"}
        kafka = settings(
            address, **given, OAUTH_EXTENSIONS="logicalCluster=lkc-1", SESSION_SECONDS="2"
        )
        with (
            oauth_in_front(port, tansu.port, "token-1") as logins,
            stored(database_url, PRESS_SHOP) as store,
        ):
            ensure_topics(kafka, 1)
            with running(store, kafka), store.database.connect() as connection:
                send_events(kafka, enumerate(events), pack=100)
                eventually(lambda: events_stored(store) == len(events))
                eventually(lambda: outbox_of(store) and not unpublished_age(connection))
            assert server.asked == [b"grant_type=client_credentials&scope=kafka"]
            assert all(b"\1logicalCluster=lkc-1\1" in each for each in logins)
            with pytest.raises(UnavailableError, match=r"does not let Forespare in|SaslAuth"):
                ensure_topics(replace(settings(address, **given), connect_seconds=1))
