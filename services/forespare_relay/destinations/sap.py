"""SAP S/4HANA purchase requisitions, through the OData V2 service."""

import base64
import json
from calendar import timegm
from collections.abc import Sequence
from typing import Any
from urllib.parse import quote, urlencode

from forespare.plant.relay import Sap
from forespare.store.delivery_queue import Delivery, Document
from forespare_relay.destinations.base import Order, Send
from forespare_relay.destinations.http_client import ErpChannel, HttpResponse
from forespare_relay.errors import DeliveryError, DisabledError, RefusedError

_SERVICE = "/sap/opu/odata/sap/API_PURCHASEREQ_PROCESS_SRV"
_HEADERS = "A_PurchaseRequisitionHeader"
_LONGEST_MATERIAL = 40
_PART_KEYS = {
    "plant": "Plant",
    "supplier": "FixedSupplier",
    "purchasing_group": "PurchasingGroup",
}


class SapChannel(ErpChannel):
    settings: Sap
    _token: str | None = None

    @property
    def address(self) -> str:
        client = self.settings.client
        return self.settings.url.rstrip("/") + (f" client {client}" if client else "")

    def find(self, delivery: Delivery, reference: str) -> Document | None:
        return self._look_up(reference)

    def prepare(self, batch: Sequence[Delivery], reference: str) -> Send:
        requisition = {
            "PurchaseRequisitionType": self.settings.requisition_type,
            **self.settings.header_fields,
            "PurReqnDescription": reference,
            "to_PurchaseReqnItem": {"results": [self._item(self.order_of(batch[0]))]},
        }
        if self._token is None:
            self._fetch_token()
        return lambda: self._create(requisition)

    def check(self) -> str:
        self._fetch_token()
        self._look_up(f"{self.settings.reference_prefix}test")
        return "Signed in, got a CSRF token and searched the requisitions."

    def _item(self, order: Order) -> dict[str, Any]:
        material = order.erp.get("material", order.part)
        if len(material) > _LONGEST_MATERIAL:
            raise RefusedError(
                f"A material has at most 40 characters: set erp.material of {order.part}."
            )
        usual = {
            "PurchaseRequisitionItem": "10",
            "Plant": self.settings.plant,
            "PurchasingGroup": self.settings.purchasing_group,
            "DeliveryDate": order.due and f"/Date({timegm(order.due.timetuple()) * 1000})/",
        }
        return {
            **{field: value for field, value in usual.items() if value},
            **self.settings.item_fields,
            # A key with a capital is the name of a field in SAP.
            **{key: value for key, value in order.erp.items() if key[:1].isupper()},
            **{field: order.erp[key] for key, field in _PART_KEYS.items() if key in order.erp},
            **({"BaseUnit": order.unit} if order.unit else {}),
            "Material": material,
            "RequestedQuantity": str(order.quantity),
        }

    def _look_up(self, reference: str) -> Document | None:
        query = {
            "$filter": f"PurReqnDescription eq '{reference}'",
            "$select": "PurchaseRequisition,PurReqnDescription",
            "$top": "1",
        }
        for found in _data(self._call("GET", _HEADERS, query))["results"]:
            if found["PurReqnDescription"].upper() != reference.upper():
                raise DeliveryError("SAP ignored the filter on PurReqnDescription.")
            return Document(str(found["PurchaseRequisition"]))
        return None

    def _create(self, requisition: dict[str, Any]) -> Document:
        answer = self._post(requisition)
        if _token_has_expired(answer):
            self._token = None
            try:
                self._fetch_token()
            except DeliveryError as error:
                error.surely_not_taken = True
                raise
            answer = self._post(requisition)
        if answer.status in (400, 403, 422) and not _token_has_expired(answer):
            raise RefusedError(
                f"SAP refused the requisition: {_complaint(answer) or answer.status}"
            )
        if not (number := _data(answer).get("PurchaseRequisition")):
            raise DeliveryError("SAP's answer names no requisition.")
        return Document(str(number))

    def _post(self, requisition: dict[str, Any]) -> HttpResponse:
        return self._call("POST", _HEADERS, {}, token=self._token, json=requisition)

    def _fetch_token(self) -> None:
        answer = self._call("GET", "", {}, token="Fetch")
        if not answer.is_success:
            raise answer.failure("SAP", _complaint(answer))
        if not (token := answer.headers.get("x-csrf-token")):
            raise DeliveryError("SAP gave no CSRF token.")
        self._token = self.secrets.redact(token)

    def _call(
        self, method: str, path: str, query: dict[str, str], token: str | None = None, **body: Any
    ) -> HttpResponse:
        settings = self.settings
        credentials = f"{settings.user}:{self.secrets.read(settings.password)}".encode()
        basic = self.secrets.redact(base64.b64encode(credentials).decode())
        headers = {"Accept": "application/json", "Authorization": f"Basic {basic}"}
        if settings.client:
            query = query | {"sap-client": settings.client}
        # Not every SAP gateway reads a + as a space.
        encoded = urlencode(query, quote_via=quote, safe="$,")
        url = f"{settings.url.rstrip('/').removesuffix(_SERVICE)}{_SERVICE}/{path}"
        answer = self.http.request(
            method,
            f"{url}?{encoded}" if encoded else url,
            headers=headers | ({"X-CSRF-Token": token} if token else {}),
            **body,
        )
        if answer.status == 401:
            raise DisabledError(f"SAP refused the password of {settings.user}.")
        return answer


def _token_has_expired(answer: HttpResponse) -> bool:
    return answer.status == 403 and answer.headers.get("x-csrf-token", "").lower() == "required"


def _data(answer: HttpResponse) -> dict[str, Any]:
    if not answer.is_success:
        raise answer.failure("SAP", _complaint(answer))
    try:
        return dict(json.loads(answer.body)["d"])
    except (ValueError, KeyError, TypeError):
        raise DeliveryError("The answer is not OData. Is the url SAP's API host?") from None


def _complaint(answer: HttpResponse) -> str:
    try:
        error = json.loads(answer.body)["error"]
        details = error.get("innererror", {}).get("errordetails", [])
        messages = [error["message"]["value"], *(each["message"] for each in details)]
        return "; ".join(dict.fromkeys(messages))
    except (ValueError, KeyError, TypeError, AttributeError):
        return ""
