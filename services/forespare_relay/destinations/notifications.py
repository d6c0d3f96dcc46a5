"""E-mail and chat through Apprise. A burst becomes one digest."""

import logging
import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

from forespare.plant import Plant
from forespare.plant.relay import Apprise
from forespare.store.delivery_queue import Delivery, Document
from forespare_relay.destinations.base import Channel, Send
from forespare_relay.errors import DeliveryError

_LISTED = 30
_LONGEST_LINE = 400
_MENTION = re.compile(r"@(?=[\w&])|<(?=[!#])")
_ADDRESS = re.compile(r"(?<![\w.+-])([\w.+-]{1,3})[\w.+-]*@[\w.-]+")
_ZERO_WIDTH_SPACE = "\u200b"
# What Apprise says when a mail server takes a message for some of its To, Cc and Bcc only.
_PARTLY_REFUSED = re.compile(r"SMTP recipient \S+ was refused")

log = logging.getLogger(__name__)
# Apprise's own log lines can quote the URL. What they say is reported with the secrets removed.
logging.getLogger("apprise").propagate = False


class AppriseChannel(Channel):
    settings: Apprise
    batch_size = 10_000

    def __init__(self, name: str, settings: Apprise, plant: Callable[[], Plant]) -> None:
        super().__init__(name, settings, plant)
        self._pieces_sent: set[str] = set()
        """Of a split digest that failed half-way, so that its next attempt sends the rest."""

    @property
    def rest_seconds(self) -> float:
        return self.settings.at_most_every.seconds(0)

    def prepare(self, batch: Sequence[Delivery], reference: str) -> Send:
        messages = [each.payload["data"] for each in sorted(batch, key=lambda each: each.id)]
        kinds = Counter(data.get("kind", "rejected").replace("_", " ") for data in messages)
        title = ", ".join(f"{count} {kind}" for kind, count in kinds.most_common())
        lines = [_as_text(_line(data)) for data in messages[:_LISTED]]
        if len(messages) > _LISTED:
            lines.append(f"And {len(messages) - _LISTED:,} more; the console lists them all.")
        return lambda: self._notify(title, "\n".join(lines))

    def check(self) -> str:
        if warning := self._notify("test", "Forespare's alerts will arrive here.").warning:
            raise DeliveryError(warning)
        return "A test message was sent."

    def _notify(self, title: str, body: str) -> Document:
        import apprise  # loads slowly, and most plants' other commands never need it

        # With a stated format, Apprise escapes the text for services that take HTML or Markdown.
        asset = apprise.AppriseAsset(
            app_id="Forespare", app_desc="Forespare", async_mode=False, interpret_emojis=False
        )
        service = apprise.Apprise.instantiate(self.secrets.read_address(self.settings.url), asset)
        if service is None:
            raise DeliveryError("Apprise does not understand the URL.")
        service.socket_connect_timeout = service.socket_read_timeout = (
            self.settings.timeout.seconds(0)
        )
        if service.overflow_mode == apprise.OverflowMode.UPSTREAM:
            service.overflow_mode = apprise.OverflowMode.SPLIT
        progress = _Progress(service, self._pieces_sent)
        with apprise.Apprise(service, asset=asset).notify(
            body,
            _as_text(f"{self.plant().site.name}: {title}"),
            body_format=apprise.NotifyFormat.TEXT,
            log_level=logging.WARNING,
        ) as result:
            causes = " ".join(entry.message for entry in result.logs())
            if not (result or _PARTLY_REFUSED.search(causes)):
                raise DeliveryError(f"Apprise could not send it. {causes}")
            reached_all = bool(result) and not progress.missed_some
        self._pieces_sent.clear()
        if reached_all:
            return Document()
        causes = _ADDRESS.sub(r"\1…", causes)  # the URL's addresses would be hidden whole
        warning = self.secrets.explain(DeliveryError(f"Not every recipient got it. {causes}"))
        log.warning("%s", warning, extra={"destination": self.name})
        return Document(warning=warning)


class _Progress:
    """Makes a service count a piece as sent once any recipient has it, and not send it again.

    Apprise reports one failure for all recipients, but its services mark each that they reach.
    """

    def __init__(self, service: Any, pieces_sent: set[str]) -> None:
        self.missed_some = self._reached_some = False
        self._pieces_sent, self._send_to_all = pieces_sent, service.send
        service.send, service.mark_delivered = self._send, self._mark

    def _mark(self, key: object, per_message: bool = False) -> None:
        self._reached_some |= not per_message  # such as an icon that goes before the text

    def _send(self, body: str, **details: Any) -> bool:
        if body not in self._pieces_sent:
            self._reached_some = False
            if not self._send_to_all(body=body, **details):
                if not self._reached_some:
                    return False
                self.missed_some = True
            self._pieces_sent.add(body)
        return True


def _line(data: dict[str, Any]) -> str:
    if "sentence" not in data:
        return f"An event from {data['origin']} was set aside: {data['reason']}"
    if not data["steps"]:
        return str(data["sentence"])
    step = data["steps"][-1]
    by = f" by {step['by']}" if step["by"] else ""
    return f"Now {step['status']}{by}: {data['sentence']} {step['note'] or ''}"


def _as_text(line: str) -> str:
    """One line, in which a machine named @everyone calls nobody."""
    short = " ".join(line.split())[:_LONGEST_LINE]
    return _MENTION.sub(lambda found: found[0] + _ZERO_WIDTH_SPACE, short)
