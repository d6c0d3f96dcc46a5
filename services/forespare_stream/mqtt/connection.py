"""One connection to the broker, in a persistent session, with acknowledgement by hand."""

import os
import select
import ssl
import time
import uuid
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from paho.mqtt.client import Client, ConnectFlags, MQTTMessage, MQTTv311
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from forespare.errors import InputError, UnavailableError
from forespare.plant.mqtt import MqttSettings
from forespare_stream.mapping.batch import Message
from forespare_stream.mapping.payloads import MAX_PAYLOAD_BYTES
from forespare_stream.mqtt.internals import BoundedClient
from forespare_stream.tls import tls_context

_ANSWER_SECONDS = 10.0
_KEEPALIVE_SECONDS = 60
_MESSAGES_AT_ONCE = 1_000
_BYTES_AT_ONCE = 4 * 2**20


class BrokerError(UnavailableError):
    """`cause` names the kind of fault, for the metrics."""

    def __init__(self, cause: str, message: str) -> None:
        super().__init__(message)
        self.cause = cause


class BrokerConnection:
    """An MQTT connection that reads only when asked, so a slow database cannot fill the memory.

    It does not reconnect. Whatever it has not acknowledged, the broker gives to the next one.
    A `guest` has a session of its own, which leaves the bridge's alone and ends with it.
    """

    def __init__(self, settings: MqttSettings, folder: Path, *, guest: bool = False) -> None:
        self.has_resumed = False
        """Whether the broker still had the session."""
        self.waited = 0.0
        """How many seconds the latest `receive` waited for its first message."""
        self._address = settings.address
        self._name = "The MQTT broker at {}:{}".format(*self._address)
        self._client = client = _new_client(settings, folder, guest=guest)
        self._arrived: list[Message] = []
        self._bytes = 0
        self._answer: list[ReasonCode] | None = None
        client.on_message = self._on_message
        client.on_connect = lambda _c, _u, flags, code, _p: self._on_connect(flags, code)
        client.on_subscribe = lambda _c, _u, _packet, codes, _p: self._on_answer(codes)

    def open(self, filters: Collection[str], dropped: Collection[str]) -> None:
        """Connect, subscribe, and end the `dropped` subscriptions of an earlier plant file."""
        try:
            self._client.connect(*self._address, keepalive=_KEEPALIVE_SECONDS)
        except (OSError, UnicodeError) as error:
            raise BrokerError("unreachable", f"{self._name} cannot be reached: {error}.") from error
        if (code := self._await_answer()[0]).is_failure:
            raise BrokerError("refused", f"{self._name} refused the connection: {code}.")
        self._client.subscribe([(each, 1) for each in filters])
        if dropped:
            self._client.unsubscribe(list(dropped))
        for each, code in zip(filters, self._await_answer(), strict=False):
            if code.value != 1:
                raise BrokerError("refused", f"{self._name} refused QoS 1 on '{each}': {code}.")

    def also_follow(self, topic: str) -> None:
        """Subscribe at QoS 0 to a topic that the broker may refuse."""
        self._client.subscribe(topic, 0)
        self._await_answer()

    def receive(self, seconds: float) -> list[Message]:
        """All that has arrived, after waiting this long at most for the first."""
        began = time.monotonic()
        self._poll(0 if self._arrived else seconds)
        self.waited = time.monotonic() - began
        while len(self._arrived) < _MESSAGES_AT_ONCE and self._bytes < _BYTES_AT_ONCE:
            if not self._is_readable():
                break
            self._poll(0)
        messages, self._arrived, self._bytes = self._arrived, [], 0
        return messages

    def acknowledge(self, messages: Iterable[Message]) -> None:
        for each in messages:
            if each.packet:
                self._client.ack(each.packet, 1)

    def publish(self, topic: str, payload: bytes) -> None:
        self._client.publish(topic, payload)

    def close(self) -> None:
        if socket := self._client.socket():
            self._client.disconnect()
            socket.close()

    def _await_answer(self) -> list[ReasonCode]:
        deadline = time.monotonic() + _ANSWER_SECONDS
        while self._answer is None:
            if time.monotonic() > deadline:
                raise BrokerError("unreachable", f"{self._name} does not answer.")
            self._poll(0.2)
        answer, self._answer = self._answer, None
        return answer

    def _poll(self, seconds: float) -> None:
        if self._client.loop(seconds) and self._answer is None:
            raise BrokerError(
                "disconnected",
                f"{self._name} has closed the connection. If it runs and this goes on, see that "
                "no other client has the same client_id, and whether the port needs tls = true.",
            )

    def _is_readable(self) -> bool:
        socket = self._client.socket()
        if isinstance(socket, ssl.SSLSocket) and socket.pending():
            return True
        return socket is not None and bool(select.select([socket], [], [], 0)[0])

    def _on_connect(self, flags: ConnectFlags, code: ReasonCode) -> None:
        self.has_resumed, self._answer = flags.session_present, [code]

    def _on_answer(self, codes: list[ReasonCode]) -> None:
        self._answer = codes

    def _on_message(self, client: Client, userdata: Any, given: MQTTMessage) -> None:
        try:
            topic = given.topic
        except UnicodeDecodeError:  # no rule can match it, but it must be acknowledged
            topic = ""
        packet = given.mid if given.qos else 0
        dup, retained = bool(given.dup), bool(given.retain)
        payload = bytes(given.payload[: MAX_PAYLOAD_BYTES + 1])  # enough to be refused
        self._arrived.append(Message(topic, payload, time.time(), packet, dup, retained))
        self._bytes += len(payload)


def _new_client(settings: MqttSettings, folder: Path, *, guest: bool) -> Client:
    client = BoundedClient(
        CallbackAPIVersion.VERSION2,
        client_id=f"{settings.client_id}-{uuid.uuid4().hex[:8]}" if guest else settings.client_id,
        clean_session=guest,
        protocol=MQTTv311,
        reconnect_on_failure=False,
        manual_ack=True,
    )
    password = os.environ.get("FORESPARE_MQTT_PASSWORD") or None
    if settings.username:
        if not (password or settings.cert_file):
            raise InputError("mqtt.username needs its password: set FORESPARE_MQTT_PASSWORD.")
        client.username_pw_set(settings.username, password)
    if settings.tls:
        ca, cert, key = (
            folder / name if name else None
            for name in (settings.ca_file, settings.cert_file, settings.key_file)
        )
        key_password = os.environ.get("FORESPARE_MQTT_KEY_PASSWORD", "")
        client.tls_set_context(tls_context(ca, cert, key, key_password))
    return client
