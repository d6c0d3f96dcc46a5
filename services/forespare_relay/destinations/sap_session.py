"""Calling SAP: signing in, the CSRF token, paging, and SAP's words for what went wrong."""

import json
from collections.abc import Iterable, Iterator
from typing import Any
from urllib.parse import parse_qsl, quote, urlencode, urlsplit

from forespare.plant.sap import SapSystem
from forespare_relay.destinations.http_client import HttpClient, HttpResponse
from forespare_relay.destinations.oauth import AccessToken, basic_authorization
from forespare_relay.destinations.sap_odata import EntitySet, Row, equals, selection
from forespare_relay.errors import DeliveryError, DisabledError, RefusedError
from forespare_relay.secrets import Secrets

_NOT_ODATA = "The answer is not OData. Is the url SAP's API host?"
_MOST_EMPTY_PAGES = 1000


class SapSession:
    def __init__(self, settings: SapSystem, http: HttpClient, secrets: Secrets) -> None:
        self._settings, self._http, self._secrets = settings, http, secrets
        self._root = settings.url.partition("/sap/opu/")[0].rstrip("/")
        self._access = AccessToken(settings.oauth, http, secrets) if settings.oauth else None
        self._csrf_token: str | None = None

    @property
    def address(self) -> str:
        client = self._settings.client
        return self._settings.url.rstrip("/") + (f" client {client}" if client else "")

    def rows(self, entities: EntitySet, condition: str, fields: Iterable[str]) -> Iterator[Row]:
        """Yield every row that meets the condition, once, in the order of the key."""
        size, seen, skip = self._settings.page_size, set[tuple[str, ...]](), 0
        query = {"$filter": condition, **selection(entities, fields)}
        query |= {"$orderby": ",".join(entities.key), "$top": str(size)}
        while True:
            page = self._page(entities, query | ({"$skip": str(skip)} if skip else {}))
            keyed = {tuple(row[field] for field in entities.key): row for row in page}
            # A row made meanwhile pushes one that was already read onto the next page.
            yield from (row for key, row in keyed.items() if key not in seen)
            if len(page) < size:
                return
            if seen.issuperset(keyed):
                raise DeliveryError(f"SAP gave the same page of {entities.name} again.")
            seen.update(keyed)
            skip += len(page)

    def first(
        self, entities: EntitySet, fields: Iterable[str], order: str = "", condition: str = ""
    ) -> Row | None:
        query = {"$filter": condition, **selection(entities, fields), "$orderby": order}
        query = {name: value for name, value in query.items() if value}
        return next(iter(self._page(entities, query | {"$top": "1"})), None)

    def look_up(self, entities: EntitySet, field: str, reference: str) -> str | None:
        """Find the number of the document that has this reference."""
        row = self.first(entities, [field], condition=equals(field, reference))
        if row and row[field].upper() != reference.upper():
            raise DeliveryError(f"SAP ignored the filter on {field}.")
        return str(row[entities.key[0]]) if row else None

    def prepare_to_create(self, entities: EntitySet, *, afresh: bool = False) -> None:
        """Get the CSRF token that a POST needs."""
        if self._csrf_token and not afresh:
            return
        self._csrf_token = None
        try:
            answer = self._call("GET", f"{entities.service}/", {}, csrf_token="Fetch")
            if not answer.is_success:
                raise answer.failure("SAP", _complaint(answer))
            if not (token := answer.headers.get("x-csrf-token")):
                raise DeliveryError("SAP gave no CSRF token.")
        except DeliveryError as error:
            error.surely_not_taken = True
            raise
        self._csrf_token = self._secrets.redact(token)

    def create(self, entities: EntitySet, document: Row, noun: str) -> str:
        """Make a document, and give its number."""
        path = f"{entities.service}/{entities.name}"
        answer = self._call("POST", path, {}, self._csrf_token, json=document)
        if _lacks_csrf_token(answer):
            self.prepare_to_create(entities, afresh=True)
            answer = self._call("POST", path, {}, self._csrf_token, json=document)
        if answer.status in (400, 403, 422) and not _lacks_csrf_token(answer):
            raise RefusedError(f"SAP refused the {noun}: {_complaint(answer) or answer.status}")
        if not (number := _content(entities, answer).get(entities.key[0])):
            raise DeliveryError(f"SAP's answer names no {noun}.")
        return str(number)

    def _page(self, entities: EntitySet, query: dict[str, str]) -> list[Row]:
        """Read the rows of one query. SAP may hand them over in pieces, some of them empty."""
        listed, link = ("value", "@odata.nextLink") if entities.is_v4 else ("results", "__next")
        rows, links = list[Row](), set[str]()
        while True:
            answer = self._call("GET", f"{entities.service}/{entities.name}", query)
            content = _content(entities, answer)
            if not isinstance(content.get(listed), list):
                raise DeliveryError(_NOT_ODATA)
            rows += content[listed]
            if not (following := content.get(link)):
                return rows
            if following in links or len(links) > len(rows) + _MOST_EMPTY_PAGES:
                raise DeliveryError(f"SAP's pages of {entities.name} come to no end.")
            links.add(following)
            # Only its query: behind a proxy the link names an inner host, which gets no password.
            query = dict(parse_qsl(urlsplit(following).query.replace("+", "%2B")))

    def _call(
        self,
        method: str,
        path: str,
        query: dict[str, str],
        csrf_token: str | None = None,
        **body: Any,
    ) -> HttpResponse:
        settings = self._settings
        if settings.client:
            query = query | {"sap-client": settings.client}
        # Not every SAP gateway reads a + as a space.
        encoded = urlencode(query, quote_via=quote, safe="$,")
        url = self._root + path + (f"?{encoded}" if encoded else "")
        headers = {"Accept": "application/json"}
        if csrf_token:
            headers["X-CSRF-Token"] = csrf_token
        answer = self._http.request(method, url, headers=headers | self._sign_in(), **body)
        if answer.status == 401 and self._access:  # the token has lapsed or was withdrawn
            self._access.forget()
            answer = self._http.request(method, url, headers=headers | self._sign_in(), **body)
        if answer.status == 401:
            proof = "a new access token" if self._access else "the client certificate"
            if settings.user:
                proof = f"the password of {settings.user}"
            raise DisabledError(f"SAP refused {proof}.")
        return answer

    def _sign_in(self) -> dict[str, str]:
        settings = self._settings
        if self._access:
            return {"Authorization": self._access.authorization()}
        if settings.user and settings.password:
            password = self._secrets.read(settings.password)
            return {"Authorization": basic_authorization(settings.user, password, self._secrets)}
        return {}


def _lacks_csrf_token(answer: HttpResponse) -> bool:
    return answer.status == 403 and answer.headers.get("x-csrf-token", "").lower() == "required"


def _content(entities: EntitySet, answer: HttpResponse) -> Row:
    if not answer.is_success:
        raise answer.failure("SAP", f"{entities.name}: {_complaint(answer)}".rstrip(": "))
    try:
        content = json.loads(answer.body)
        return dict(content if entities.is_v4 else content["d"])
    except (ValueError, KeyError, TypeError):
        raise DeliveryError(_NOT_ODATA) from None


def _complaint(answer: HttpResponse) -> str:
    try:
        error = json.loads(answer.body)["error"]
        details = error.get("details") or error.get("innererror", {}).get("errordetails", [])
        message = error["message"]
        first = message if isinstance(message, str) else message["value"]
        return "; ".join(dict.fromkeys([first, *(each["message"] for each in details)]))
    except (ValueError, KeyError, TypeError, AttributeError):
        return ""
