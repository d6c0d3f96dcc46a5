"""OAuth 2's client credentials grant. The caller brings the HTTP client and words the errors."""

import base64
import json
import math
import re
import threading
import time
from collections.abc import Callable
from typing import NamedTuple
from urllib.parse import quote_plus

_TOKEN = re.compile(r"[ -~]{1,65536}")
_RENEWED_AT = 0.9
"""The share of a token's life after which a new one is fetched."""


class TokenRequest(NamedTuple):
    form: dict[str, str]
    headers: dict[str, str]


class TokenAnswer(NamedTuple):
    """`token` and `error` are empty, and `life` None, where the answer has no usable one."""

    token: str
    life: float | None
    error: str


def basic_credentials(user: str, password: str) -> str:
    return base64.b64encode(f"{user}:{password}".encode()).decode()


def token_request(
    client_id: str,
    secret: str | None,
    scope: str | None,
    *,
    secret_in_body: bool = False,
    redact: Callable[[str], str] = str,
) -> TokenRequest:
    """With no secret, a client certificate proves who asks. `redact` is shown the encoded one."""
    form, headers = {"grant_type": "client_credentials"}, {"Accept": "application/json"}
    if scope:
        form["scope"] = scope
    if secret is None:
        form["client_id"] = client_id
    elif secret_in_body:
        form |= {"client_id": client_id, "client_secret": secret}
    else:
        credentials = basic_credentials(quote_plus(client_id), quote_plus(secret))
        headers["Authorization"] = f"Basic {redact(credentials)}"
    return TokenRequest(form, headers)


def read_token_answer(body: bytes) -> TokenAnswer:
    try:
        fields = dict(json.loads(body))
        life = float(fields.get("expires_in") or 0) or None
    except (ValueError, TypeError, RecursionError):
        fields, life = {}, None
    token = fields.get("access_token")
    is_usable = isinstance(token, str) and _TOKEN.fullmatch(token)
    return TokenAnswer(str(token) if is_usable else "", life, str(fields.get("error", "")))


class RenewedToken:
    """Fetched when first needed, and again shortly before it lapses. Threads may share it."""

    def __init__(self, fetch: Callable[[], TokenAnswer], usual_life: float = math.inf) -> None:
        self._fetch, self._usual_life = fetch, usual_life
        self._token, self._renew_at = "", -math.inf
        self._lock = threading.Lock()

    def token(self) -> str:
        with self._lock:
            if (now := time.monotonic()) >= self._renew_at:
                self._token, life, _ = self._fetch()
                self._renew_at = now + _RENEWED_AT * (life or self._usual_life)
            return self._token

    def forget(self) -> None:
        self._renew_at = -math.inf
