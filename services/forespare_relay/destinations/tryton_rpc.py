"""Tryton's JSON-RPC: sessions, its encoding of numbers and dates, and its errors."""

import base64
import json
from collections.abc import Sequence
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from typing import Any
from urllib.parse import quote

from forespare.plant.relay import Tryton
from forespare_relay.destinations.http_client import HttpClient, HttpResponse
from forespare_relay.errors import DeliveryError, DisabledError, RefusedError
from forespare_relay.secrets import Secrets

Record = dict[str, Any]
_PAGE = 250
_DAY = ("year", "month", "day")
_MOMENT = (*_DAY, "hour", "minute", "second", "microsecond")


class TrytonSession:
    """Signs in when first used, and again when the session has run out."""

    def __init__(self, settings: Tryton, web: HttpClient, secrets: Secrets) -> None:
        self._settings, self._http, self._secrets = settings, web, secrets
        self._url = f"{settings.url.rstrip('/')}/{quote(settings.database, safe='')}/"
        self._path = "rpc/"
        self._headers: dict[str, str] = {}
        self._context: Record = {}

    @property
    def company(self) -> int:
        if not self._headers:
            self._sign_in()
        return int(self._context["company"])

    @property
    def origin(self) -> str:
        """Where ids mean the same."""
        return f"{self._settings.url.rstrip('/')}/{self._settings.database} company {self.company}"

    def call(self, model: str, method: str, *arguments: Any, more: Record | None = None) -> Any:
        for _ in range(2):
            context = {"company": self.company, **(more or {})}
            answer = self._post(f"model.{model}.{method}", [*arguments, context], self._headers)
            if answer.status != 401:
                break
            self._headers = {}
        return _result(answer)

    def search(
        self,
        model: str,
        domain: list[Any],
        fields: Sequence[str] = ("id",),
        *,
        limit: int | None = None,
        more: Record | None = None,
    ) -> list[Record]:
        """Read the records in a domain, page by page. `more` adds to the context."""
        found: list[Record] = []
        while True:
            beyond = [domain, ["id", ">", found[-1]["id"]]] if found else domain
            page = self.call(
                model, "search_read", beyond, 0, limit or _PAGE, [["id", "ASC"]], fields, more=more
            )
            found += page
            if limit or len(page) < _PAGE:
                return found

    def read(
        self, model: str, ids: Sequence[int], fields: Sequence[str], more: Record | None = None
    ) -> list[Record]:
        """Read those of the records that still exist and may be read."""
        pages = (list(ids[start : start + _PAGE]) for start in range(0, len(ids), _PAGE))
        return [
            e for page in pages for e in self.search(model, [["id", "in", page]], fields, more=more)
        ]

    def _sign_in(self) -> None:
        user, password = self._settings.user, self._secrets.read(self._settings.password)
        answer = self._post("common.db.login", [user, {"password": password}], {})
        if answer.status == 405:  # up to Tryton 7 it is the database's own address
            self._path = "" if self._path else "rpc/"
            answer = self._post("common.db.login", [user, {"password": password}], {})
        if answer.status == 405:
            raise answer.failure("Tryton", "Is the url the root of a Tryton 7.0 or later?")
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
        return self._http.request("POST", self._url + self._path, content=body, headers=headers)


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
    if isinstance(value, datetime):
        return {"__class__": "datetime"} | {name: getattr(value, name) for name in _MOMENT}
    return {"__class__": "date"} | {name: getattr(value, name) for name in _DAY}


def _decoded(value: Record) -> Any:
    match value.get("__class__"):
        case "Decimal":
            return Decimal(value["decimal"])
        case "timedelta":
            return timedelta(seconds=value["seconds"])
        case "date":
            return date(**{name: value[name] for name in _DAY})
        case "datetime":
            return datetime(**{name: value[name] for name in _MOMENT}, tzinfo=UTC)
    return value
