"""Tokens for SASL OAUTHBEARER: from a file that something else renews, or by client credentials."""

import re
import threading
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote_plus

import httpx

from forespare.errors import UnavailableError

_TOKEN = re.compile(r"[!-~]{1,65536}")
_TIMEOUT = 10.0
_USUAL_LIFE = 300.0
_RENEWED_AT = 0.8
"""The share of a token's life after which a new one is fetched."""


@dataclass(frozen=True, slots=True)
class TokenFile:
    path: Path

    def token(self) -> str:
        try:
            with self.path.open(encoding="utf-8-sig", errors="replace") as file:
                text = file.read(2**17).strip()
        except OSError as error:
            raise UnavailableError(f"{self.path}: {error.strerror}.") from None
        if not _TOKEN.fullmatch(text):
            raise UnavailableError(f"{self.path}: should hold a token for Kafka and nothing else.")
        return text


class ClientCredentials:
    """OAuth 2's client credentials grant. All of a process's Kafka clients share one token."""

    def __init__(self, url: str, client_id: str, secret: str, scope: str | None) -> None:
        self._url, self._login = url, (quote_plus(client_id), quote_plus(secret))
        self._form = {"grant_type": "client_credentials"} | ({"scope": scope} if scope else {})
        self._token, self._renew_at = "", 0.0
        self._lock = threading.Lock()

    def token(self) -> str:
        with self._lock:
            if not self._token or time.monotonic() >= self._renew_at:
                self._token, life = self._fetch()
                self._renew_at = time.monotonic() + _RENEWED_AT * life
            return self._token

    def _fetch(self) -> tuple[str, float]:
        url = httpx.URL(self._url)
        server = f"The token server for Kafka at {url.host}"
        try:
            response = httpx.post(
                url,
                data=self._form,
                auth=self._login,
                timeout=_TIMEOUT,
                trust_env=url.scheme == "https",  # no proxy gets the secret in the clear
            )
        except httpx.HTTPError as error:
            raise UnavailableError(f"{server} does not answer: {error}.") from None
        try:
            answer = dict(response.json())
            life = float(answer.get("expires_in") or _USUAL_LIFE)
        except (ValueError, TypeError):
            answer, life = {}, 0.0
        token = answer.get("access_token")
        if response.is_success and isinstance(token, str) and _TOKEN.fullmatch(token):
            return token, life
        code = str(answer.get("error", ""))
        cause = f", {code}" if re.fullmatch(r"[a-z_]{1,40}", code) else ""
        raise UnavailableError(
            f"{server} gave no token (HTTP {response.status_code}{cause}). "
            "Check the FORESPARE_KAFKA_OAUTH_ settings."
        )


@dataclass(frozen=True, slots=True)
class OAuth:
    """`extensions` go to the broker with the token, as Confluent Cloud's logicalCluster does."""

    source: TokenFile | ClientCredentials
    extensions: Mapping[str, str] = field(default_factory=dict)
