"""Standard Webhooks: each message signed, with the same id at every attempt."""

import base64
import json
from collections.abc import Callable, Sequence
from datetime import UTC, datetime
from typing import Any
from uuid import uuid4

from standardwebhooks import Webhook as Signer

from forespare.events.types import OWN_SOURCE
from forespare.plant import Plant
from forespare.plant.relay import Webhook
from forespare.store.delivery_queue import Delivery, Document
from forespare_relay.destinations.base import Channel, Send
from forespare_relay.destinations.http_client import HttpClient
from forespare_relay.errors import DeliveryError, DisabledError

_SHORTEST_KEY = 24


class WebhookChannel(Channel):
    settings: Webhook

    def __init__(self, name: str, settings: Webhook, plant: Callable[[], Plant]) -> None:
        super().__init__(name, settings, plant)
        self._http = HttpClient(settings, self.home, self.secrets)

    def prepare(self, batch: Sequence[Delivery], reference: str) -> Send:
        return lambda: self._post(batch[0].payload)

    def check(self) -> str:
        envelope = {"specversion": "1.0", "source": f"{OWN_SOURCE}relay", "id": uuid4().hex}
        now = datetime.now(UTC).isoformat()
        self._post(envelope | {"type": "forespare.test", "time": now, "data": {}})
        return "A signed forespare.test message was accepted."

    def close(self) -> None:
        self._http.close()

    def _post(self, event: dict[str, Any]) -> Document:
        # With `timestamp`, the CloudEvent is also the payload that Standard Webhooks recommends.
        body = json.dumps(event | {"timestamp": event["time"]}, separators=(",", ":"))
        now, hidden = datetime.now(UTC), self.settings.secret_url
        signers = [self._signer(each) for each in self.secrets.read(self.settings.secret).split()]
        headers = {
            "Content-Type": "application/json",
            "webhook-id": event["id"],
            "webhook-timestamp": str(int(now.timestamp())),
            "webhook-signature": " ".join(each.sign(event["id"], now, body) for each in signers),
        }
        url = self.secrets.read_address(hidden) if hidden else str(self.settings.url)
        answer = self._http.request("POST", url, content=body, headers=headers)
        if answer.status == 410:
            raise DisabledError("The endpoint answered 410 Gone.")
        if not answer.is_success:
            raise answer.failure("The endpoint")
        return Document()

    def _signer(self, secret: str) -> Any:
        encoded = self.secrets.redact(secret).removeprefix("whsec_").rstrip("=")
        try:
            key = base64.b64decode(encoded + "=" * (-len(encoded) % 4), validate=True)
        except ValueError:
            key = b""
        if len(key) < _SHORTEST_KEY:
            raise DeliveryError(
                f"The secret must be whsec_ and the base64 of at least {_SHORTEST_KEY} bytes."
            )
        return Signer(key)
