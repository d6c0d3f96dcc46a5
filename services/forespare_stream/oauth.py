"""Tokens for SASL OAUTHBEARER: from a file that something else renews, or by client credentials."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import httpx

from forespare.errors import UnavailableError
from forespare.runtime.oauth import RenewedToken, TokenAnswer, read_token_answer, token_request

_TOKEN = re.compile(r"[!-~]{1,65536}")
_TIMEOUT = 10.0
_USUAL_LIFE = 300.0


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


class ClientCredentials(RenewedToken):
    """All of a process's Kafka clients share one token."""

    def __init__(self, url: str, client_id: str, secret: str, scope: str | None) -> None:
        super().__init__(self._ask, _USUAL_LIFE)
        self._url, self._request = url, token_request(client_id, secret, scope)

    def _ask(self) -> TokenAnswer:
        url = httpx.URL(self._url)
        server = f"The token server for Kafka at {url.host}"
        try:
            response = httpx.post(
                url,
                data=self._request.form,
                headers=self._request.headers,
                timeout=_TIMEOUT,
                trust_env=url.scheme == "https",  # no proxy gets the secret in the clear
            )
        except httpx.HTTPError as error:
            raise UnavailableError(f"{server} does not answer: {error}.") from None
        answer = read_token_answer(response.content)
        if response.is_success and _TOKEN.fullmatch(answer.token):
            return answer
        cause = f", {answer.error}" if re.fullmatch(r"[a-z_]{1,40}", answer.error) else ""
        raise UnavailableError(
            f"{server} gave no token (HTTP {response.status_code}{cause}). "
            "Check the FORESPARE_KAFKA_OAUTH_ settings."
        )


@dataclass(frozen=True, slots=True)
class OAuth:
    """`extensions` go to the broker with the token, as Confluent Cloud's logicalCluster does."""

    source: TokenFile | ClientCredentials
    extensions: Mapping[str, str] = field(default_factory=dict)
