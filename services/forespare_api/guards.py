"""Quick refusals, before any route: foreign hosts, cross-site requests, floods, huge bodies."""

import ipaddress
import time
from collections.abc import Collection, Mapping
from urllib.parse import urlsplit

from starlette.datastructures import Headers, MutableHeaders
from starlette.exceptions import HTTPException
from starlette.responses import Response
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from forespare_api.problems import problem

DEFAULT_RATE = 500
"""Requests a second from one address; a burst may be four times as many."""
SMALL_BODY = 64 * 2**10
_REMEMBERED_CLIENTS = 10_000


class RateLimit:
    """A token bucket for each client address."""

    def __init__(self, per_second: float, burst: float | None = None) -> None:
        self.per_second = per_second
        self._burst = burst or 4 * per_second
        self._buckets: dict[str, tuple[float, float]] = {}

    def allows(self, client: str) -> bool:
        now, burst = time.monotonic(), self._burst
        left, then = self._buckets.pop(client, (burst, now))
        left = min(burst, left + (now - then) * self.per_second)
        if len(self._buckets) >= _REMEMBERED_CLIENTS:
            del self._buckets[next(iter(self._buckets))]
        self._buckets[client] = (left - 1 if left >= 1 else left, now)
        return left >= 1

    def refund(self, client: str) -> None:
        """Take back what `allows` has just counted."""
        if client in self._buckets:
            left, then = self._buckets[client]
            self._buckets[client] = (left + 1, then)


class Guards:
    """`body_limits` gives bytes by path prefix; any other request may carry SMALL_BODY."""

    def __init__(
        self, app: ASGIApp, hosts: Collection[str], rate: float, body_limits: Mapping[str, int]
    ) -> None:
        self._app, self._body_limits = app, body_limits
        self._hosts = {"localhost", *(host.lower() for host in hosts)}
        self._rate = RateLimit(rate)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            await self._app(scope, receive, send)
            return
        limits = (
            size for path, size in self._body_limits.items() if scope["path"].startswith(path)
        )
        limit = next(limits, SMALL_BODY)
        app = self._refusal(scope, limit) or self._app
        await app(scope, _counting(receive, limit), _marking(send))

    def _refusal(self, scope: Scope, limit: int) -> Response | None:
        headers = Headers(scope=scope)
        if not self._rate.allows((scope.get("client") or ("",))[0]):
            detail = f"More than {self._rate.per_second:g} requests a second. Send batches."
            return problem(429, detail, {"Retry-After": "1"})
        if not self._is_own(headers.get("host", "")):
            return problem(400, "This service is not known by that host name; see --allowed-host.")
        if scope["method"] not in ("GET", "HEAD", "OPTIONS") and _is_cross_site(headers):
            return problem(403, "A request from another site's page is refused.")
        if "\x00" in scope["path"] or b"%00" in scope["query_string"]:
            return problem(400, "The address holds a NUL character.")
        length = headers.get("content-length", "")
        if length.isdecimal() and (len(length) > 18 or int(length) > limit):
            return problem(413, _too_large(limit))
        return None

    def _is_own(self, host: str) -> bool:
        """Tell whether the host is ours. Any address is, as only a name can be pointed at us."""
        try:
            name = urlsplit(f"//{host}").hostname or ""
            return name in self._hosts or ipaddress.ip_address(name) is not None
        except ValueError:
            return False


def is_loopback(host: str | None) -> bool:
    try:
        return ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return (host or "").lower() == "localhost"


def _is_cross_site(headers: Headers) -> bool:
    """Tell whether a browser sent this from another site. Other programs name no origin."""
    origin = headers.get("origin", headers.get("referer"))
    foreign = origin is not None and origin.partition("://")[2].split("/")[0] != headers.get("host")
    return foreign or headers.get("sec-fetch-site", "none") not in ("same-origin", "none")


def _counting(receive: Receive, limit: int) -> Receive:
    size = 0

    async def counted() -> Message:
        nonlocal size
        message = await receive()
        size += len(message.get("body", b""))
        if size > limit:
            raise HTTPException(413, _too_large(limit))
        return message

    return counted


def _marking(send: Send) -> Send:
    async def marked(message: Message) -> None:
        if message["type"] == "http.response.start":
            MutableHeaders(scope=message)["X-Content-Type-Options"] = "nosniff"
        await send(message)

    return marked


def _too_large(limit: int) -> str:
    return f"The request is larger than the limit of {limit:,} bytes."
