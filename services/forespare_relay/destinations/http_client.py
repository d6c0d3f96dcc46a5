"""HTTP with limits on time and size, telling a request that failed from one that may not have."""

import ssl
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from functools import cache
from pathlib import Path
from typing import Any

import httpx

from forespare.plant import Plant
from forespare.plant.destination import Erp, ErpServer
from forespare.plant.relay import Webhook
from forespare.plant.sap import SapSystem
from forespare.store.delivery_queue import Delivery
from forespare_relay.destinations.base import Channel
from forespare_relay.errors import DeliveryError
from forespare_relay.secrets import Secrets

_LARGEST_ANSWER = 16 * 2**20
_LONGEST_RETRY_AFTER = 3600.0
_NEVER_LEFT = (
    httpx.ConnectError,
    httpx.ConnectTimeout,
    httpx.UnsupportedProtocol,
    httpx.InvalidURL,
)


@dataclass(frozen=True, slots=True)
class HttpResponse:
    status: int
    headers: Mapping[str, str]
    body: bytes

    @property
    def is_success(self) -> bool:
        return 200 <= self.status < 300

    def failure(self, who: str, detail: str = "") -> DeliveryError:
        """Make the error for this status. A gateway's 5xx says nothing of what the system did."""
        return DeliveryError(
            f"{who} answered {self.status} {httpx.codes.get_reason_phrase(self.status)}. {detail}",
            surely_not_taken=400 <= self.status < 500 and self.status != 408,
            retry_after=_seconds(self.headers.get("retry-after", "")),
        )


class HttpClient:
    """Keeps cookies and follows no redirect."""

    def __init__(self, settings: ErpServer | Webhook, home: Path, secrets: Secrets) -> None:
        self._settings, self._home, self._secrets = settings, home, secrets
        self._timeout = settings.timeout
        self._ca_file = home / settings.ca_file if settings.ca_file else None
        self._client: httpx.Client | None = None
        self._certificate_changed = 0.0

    def request(self, method: str, url: str, **options: Any) -> HttpResponse:
        deadline = time.monotonic() + self._timeout.seconds(0)
        body = bytearray()
        try:
            with self._open(url).stream(method, url, **options) as response:
                for chunk in response.iter_bytes():
                    body += chunk
                    if len(body) > _LARGEST_ANSWER:
                        raise DeliveryError("The answer is larger than the limit of 16 MiB.")
                    if time.monotonic() > deadline:
                        raise httpx.ReadTimeout("")
        except _NEVER_LEFT as error:
            raise DeliveryError(f"No connection: {error}.", surely_not_taken=True) from None
        except httpx.TimeoutException:
            raise DeliveryError(f"No answer within {self._timeout}.") from None
        except httpx.HTTPError as error:
            raise DeliveryError(f"The answer was lost: {error}") from None
        return HttpResponse(response.status_code, response.headers, bytes(body))

    def close(self) -> None:
        """Forgets the cookies too."""
        if self._client is not None:
            self._client.close()
        self._client = None

    def _open(self, url: str) -> httpx.Client:
        if (changed := self._when_certificate_changed()) != self._certificate_changed:
            self._certificate_changed = changed
            self.close()
        if self._client is None:
            self._client = httpx.Client(
                timeout=self._timeout.seconds(0),
                verify=self._tls(),
                headers={"User-Agent": "Forespare"},
                trust_env=httpx.URL(url).host not in ("127.0.0.1", "localhost", "::1"),
            )
        return self._client

    def _certificate_files(self) -> list[Path]:
        settings = self._settings
        names = (settings.cert_file, settings.key_file) if isinstance(settings, SapSystem) else ()
        return [self._home / name for name in names if name]

    def _when_certificate_changed(self) -> float:
        files = [each for each in self._certificate_files() if each.exists()]
        return max((each.stat().st_mtime for each in files), default=0.0)

    def _tls(self) -> ssl.SSLContext:
        settings, files = self._settings, self._certificate_files()
        if not (isinstance(settings, SapSystem) and files):
            return self._trusted() if self._ca_file else _usual_certificates()
        context = self._trusted()
        # With no password at all, OpenSSL would ask for one at the terminal.
        password = self._secrets.read(settings.key_password) if settings.key_password else ""
        try:
            context.load_cert_chain(files[0], files[-1], password)
        except OSError as error:
            cause = error.strerror
            if isinstance(error, ssl.SSLError):
                cause = "it needs PEM files, the certificate's own key, and any key_password"
            problem = f"The client certificate in {' and '.join(map(str, files))} cannot be used"
            raise DeliveryError(f"{problem}: {cause}.", surely_not_taken=True) from None
        return context

    def _trusted(self) -> ssl.SSLContext:
        if self._ca_file is None:
            return httpx.create_ssl_context()
        try:
            return ssl.create_default_context(cafile=self._ca_file)
        except OSError as error:
            problem = f"ca_file {self._ca_file} cannot be used: {error.strerror}."
            raise DeliveryError(problem, surely_not_taken=True) from None


class ErpChannel(Channel):
    """An ERP that is called over HTTP and has no idempotency key."""

    settings: ErpServer
    repeats_are_harmless = False

    def __init__(self, name: str, settings: ErpServer, plant: Callable[[], Plant]) -> None:
        super().__init__(name, settings, plant)
        self.http = HttpClient(settings, self.home, self.secrets)

    @property
    def settle_seconds(self) -> float:
        return self.settings.timeout.seconds(0) + self.settings.settle_time.seconds(0)

    def reference(self, delivery: Delivery) -> str:
        prefix = self.settings.reference_prefix if isinstance(self.settings, Erp) else ""
        return f"{prefix}{delivery.decision}"

    def close(self) -> None:
        self.http.close()


@cache
def _usual_certificates() -> ssl.SSLContext:
    return httpx.create_ssl_context()


def _seconds(retry_after: str) -> float:
    try:
        if retry_after.isdecimal():
            seconds = float(retry_after)
        else:
            seconds = (parsedate_to_datetime(retry_after) - datetime.now(UTC)).total_seconds()
    except (ValueError, TypeError, OverflowError):
        return 0.0
    return min(seconds, _LONGEST_RETRY_AFTER)
