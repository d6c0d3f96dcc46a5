"""OAuth 2.0 access tokens, got with client credentials."""

from forespare.plant.destination import OAuth
from forespare.runtime import oauth
from forespare_relay.destinations.http_client import HttpClient
from forespare_relay.errors import DeliveryError, DisabledError
from forespare_relay.secrets import Secrets


def basic_authorization(user: str, password: str, secrets: Secrets) -> str:
    return "Basic " + secrets.redact(oauth.basic_credentials(user, password))


class AccessToken(oauth.RenewedToken):
    def __init__(self, settings: OAuth, http: HttpClient, secrets: Secrets) -> None:
        super().__init__(self._ask)
        self._settings, self._http, self._secrets = settings, http, secrets

    def authorization(self) -> str:
        try:
            return f"Bearer {self.token()}"
        except DeliveryError as error:
            error.surely_not_taken = True  # the request that needs it has not been made
            raise

    def _ask(self) -> oauth.TokenAnswer:
        settings, secrets = self._settings, self._secrets
        form, headers = oauth.token_request(
            settings.client_id,
            None if settings.client_secret is None else secrets.read(settings.client_secret),
            settings.scope,
            secret_in_body=settings.secret_in_body,
            redact=secrets.redact,
        )
        response = self._http.request("POST", settings.token_url, data=form, headers=headers)
        answer = oauth.read_token_answer(response.body)
        if response.status in (400, 401):
            cause = answer.error or str(response.status)
            raise DisabledError(f"The token service refused {settings.client_id}: {cause:.60}.")
        if not response.is_success:
            raise response.failure("The token service")
        if not answer.token:
            raise DeliveryError("The answer holds no access token. Is oauth.token_url right?")
        secrets.redact(answer.token)
        return answer
