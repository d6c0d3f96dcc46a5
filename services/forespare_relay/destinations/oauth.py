"""OAuth 2.0 access tokens, got with client credentials."""

import base64
import json
import math
import time
from urllib.parse import quote_plus

from forespare.plant.destination import OAuth
from forespare_relay.destinations.http_client import HttpClient
from forespare_relay.errors import DeliveryError, DisabledError
from forespare_relay.secrets import Secrets

_USED_SHARE_OF_LIFE = 0.9


def basic_authorization(user: str, password: str, secrets: Secrets) -> str:
    return "Basic " + secrets.redact(base64.b64encode(f"{user}:{password}".encode()).decode())


class AccessToken:
    """Fetched when first needed, and again shortly before it lapses."""

    def __init__(self, settings: OAuth, http: HttpClient, secrets: Secrets) -> None:
        self._settings, self._http, self._secrets = settings, http, secrets
        self._token, self._renew_at = "", -math.inf

    def authorization(self) -> str:
        if time.monotonic() >= self._renew_at:
            try:
                self._fetch()
            except DeliveryError as error:
                error.surely_not_taken = True  # the request that needs it has not been made
                raise
        return f"Bearer {self._token}"

    def forget(self) -> None:
        self._renew_at = -math.inf

    def _fetch(self) -> None:
        settings, began = self._settings, time.monotonic()
        form, headers = {"grant_type": "client_credentials"}, {"Accept": "application/json"}
        if settings.scope:
            form["scope"] = settings.scope
        if settings.client_secret is None:  # the client certificate proves who asks
            form["client_id"] = settings.client_id
        else:
            secret = self._secrets.read(settings.client_secret)
            if settings.secret_in_body:
                form |= {"client_id": settings.client_id, "client_secret": secret}
            else:
                client, secret = quote_plus(settings.client_id), quote_plus(secret)
                headers["Authorization"] = basic_authorization(client, secret, self._secrets)
        answer = self._http.request("POST", settings.token_url, data=form, headers=headers)
        try:
            fields = dict(json.loads(answer.body))
            life = float(fields.get("expires_in") or math.inf)
        except (ValueError, TypeError):
            fields, life = {}, 0.0
        if answer.status in (400, 401):
            cause = str(fields.get("error", answer.status))
            raise DisabledError(f"The token service refused {settings.client_id}: {cause:.60}.")
        if not answer.is_success:
            raise answer.failure("The token service")
        token = fields.get("access_token")
        if not (isinstance(token, str) and token and token.isascii() and token.isprintable()):
            raise DeliveryError("The answer holds no access token. Is oauth.token_url right?")
        self._token = self._secrets.redact(token)
        self._renew_at = began + life * _USED_SHARE_OF_LIFE
