"""Tryton's JSON-RPC: sessions, its encoding of numbers and dates, and its errors."""

import base64
import json
from collections.abc import Sequence
from datetime import UTC, date, datetime
from decimal import Decimal
from typing import Any
from urllib.parse import quote

from forespare.plant.relay import Tryton
from forespare_relay.destinations.http_client import HttpClient, HttpResponse
from forespare_relay.errors import DeliveryError, DisabledError, RefusedError
from forespare_relay.secrets import Secrets

Record = dict[str, Any]
_DAY = ("year", "month", "day")
_MOMENT = (*_DAY, "hour", "minute", "second", "microsecond")


class TrytonSession:
    """Signs in when first used, and again when the session has run out."""

    def __init__(self, settings: Tryton, web: HttpClient, secrets: Secrets) -> None:
        self._settings, self._http, self._secrets = settings, web, secrets
        self._url = f"{settings.url.rstrip('/')}/{quote(settings.database, safe='')}/rpc/"
        self._headers: dict[str, str] = {}
        self._context: Record = {}

    @property
    def company(self) -> int:
        if not self._headers:
            self._sign_in()
        return int(self._context["company"])

    def call(self, model: str, method: str, *arguments: Any) -> Any:
        for _ in range(2):
            context = {"company": self.company}
            answer = self._post(f"model.{model}.{method}", [*arguments, context], self._headers)
            if answer.status != 401:
                break
            self._headers = {}
        return _result(answer)

    def search(
        self, model: str, domain: list[Any], fields: Sequence[str] = ("id",)
    ) -> list[Record]:
        return list(self.call(model, "search_read", domain, 0, None, [["id", "ASC"]], fields))

    def _sign_in(self) -> None:
        user, password = self._settings.user, self._secrets.read(self._settings.password)
        answer = self._post("common.db.login", [user, {"password": password}], {})
        if answer.status == 401:
            raise DisabledError(f"Tryton refused the password of {user}.")
        if answer.status == 404:
            raise answer.failure("Tryton", f"Is there a database '{self._settings.database}'?")
        user_id, token = _result(answer)[:2]
        session = base64.b64encode(f"{user}:{user_id}:{self._secrets.redact(token)}".encode())
        headers = {"Authorization": f"Session {self._secrets.redact(session.decode())}"}
        self._context = _result(self._post("model.res.user.get_preferences", [True, {}], headers))
        if not self._context.get("company"):
            raise DeliveryError(f"Tryton's user {user} has no company.", surely_not_taken=True)
        self._headers = headers

    def _post(self, method: str, parameters: list[Any], headers: dict[str, str]) -> HttpResponse:
        body = json.dumps({"id": 1, "method": method, "params": parameters}, default=_encoded)
        headers = headers | {"Content-Type": "application/json"}
        return self._http.request("POST", self._url, content=body, headers=headers)


def _result(answer: HttpResponse) -> Any:
    if not answer.is_success:
        raise answer.failure("Tryton")
    try:
        reply = json.loads(answer.body, object_hook=_decoded)
        if "error" not in reply:
            return reply["result"]
        name, detail = reply["error"][:2]
    except (ValueError, KeyError, TypeError):
        raise DeliveryError("The answer is not Tryton's. Check the url.") from None
    if name in ("UserError", "UserWarning"):  # its transaction was rolled back
        words = detail[:2] if name == "UserError" else detail[1:3]
        raise RefusedError(f"Tryton refused it: {' '.join(map(str, words))}")
    raise DeliveryError(f"Tryton failed: {name}")


def _encoded(value: Decimal | date) -> Record:
    if isinstance(value, Decimal):
        return {"__class__": "Decimal", "decimal": str(value)}
    return {"__class__": "date"} | {name: getattr(value, name) for name in _DAY}


def _decoded(value: Record) -> Any:
    match value.get("__class__"):
        case "Decimal":
            return Decimal(value["decimal"])
        case "date":
            return date(**{name: value[name] for name in _DAY})
        case "datetime":
            return datetime(**{name: value[name] for name in _MOMENT}, tzinfo=UTC)
    return value
