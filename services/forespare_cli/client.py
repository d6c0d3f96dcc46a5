"""Talking to a running service over HTTP."""

import os
import time
from collections.abc import Sequence
from typing import Any, Self

import click

from forespare.errors import InputError, UnavailableError

DEFAULT_PORT = 8000
_RATE_LIMIT_RETRIES = 10

url_option = click.option(
    "--url",
    default=f"http://127.0.0.1:{DEFAULT_PORT}",
    envvar="FORESPARE_URL",
    show_default=True,
    help="The running service. Its token, if it needs one, is read from FORESPARE_TOKEN.",
)


class Client:
    """An HTTP client of the API. A refusal raises InputError; an outage, UnavailableError."""

    def __init__(self, url: str) -> None:
        import httpx

        token = os.environ.get("FORESPARE_TOKEN", "").strip()
        if not (token.isascii() and token.isprintable()):
            raise InputError("FORESPARE_TOKEN holds characters that no token has.")
        try:
            base = httpx.URL(url if "://" in url else f"http://{url}")
        except httpx.InvalidURL:
            raise InputError("--url cannot be read. Write it as http://127.0.0.1:8000.") from None
        self._place = str(base.copy_with(userinfo=b""))
        self._http = httpx.Client(
            base_url=base,
            headers={"Authorization": f"Bearer {token}"} if token else {},
            timeout=httpx.Timeout(300, connect=5),
            trust_env=base.host not in ("127.0.0.1", "localhost", "::1"),  # no proxy to loopback
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._http.close()

    def get(self, path: str, **query: Any) -> Any:
        given = {name: value for name, value in query.items() if value is not None}
        return self._call("GET", path, params=given)

    def post(self, path: str, body: object = None) -> Any:
        return self._call("POST", path, json=body)

    def send_events(self, events: Sequence[bytes]) -> Any:
        headers = {"Content-Type": "application/cloudevents-batch+json"}
        return self._call(
            "POST", "/v1/events", content=b"[%b]" % b",".join(events), headers=headers
        )

    def _call(self, method: str, path: str, **request: Any) -> Any:
        import httpx

        try:
            for _ in range(_RATE_LIMIT_RETRIES):
                response = self._http.request(method, path, **request)
                if response.status_code != 429:
                    break
                time.sleep(1)
            answer = response.json() if response.content else None
        except httpx.HTTPError as error:
            raise UnavailableError(
                f"No service answers at {self._place}: {error}. Start `forespare serve`, "
                "or give --url."
            ) from None
        except ValueError:
            raise UnavailableError(f"What answers at {self._place} is not Forespare.") from None
        if response.is_success:
            return answer
        detail = answer.get("detail") if isinstance(answer, dict) else None
        failure = UnavailableError if response.is_server_error else InputError
        raise failure(f"{self._place}: {detail or response.reason_phrase}")
