"""SAP S/4HANA purchase requisitions, through OData V2 or V4."""

from base64 import b32encode
from collections.abc import Callable, Sequence
from decimal import Decimal
from hashlib import blake2b
from itertools import count

from forespare.plant import Plant
from forespare.plant.sap import LINE_REFERENCE, LINE_REFERENCE_TAKEN, Sap
from forespare.store.delivery_queue import Delivery, Document
from forespare_relay.destinations.base import Order, Send
from forespare_relay.destinations.http_client import ErpChannel
from forespare_relay.destinations.sap_materials import LONGEST_MATERIAL
from forespare_relay.destinations.sap_odata import DECIMALS, REQUISITIONS, Row, v2_day
from forespare_relay.destinations.sap_reader import SapReader
from forespare_relay.destinations.sap_session import SapSession
from forespare_relay.errors import RefusedError

_REFERENCE = "PurReqnDescription"
_PART_KEYS = {
    "plant": "Plant",
    "supplier": "FixedSupplier",
    "purchasing_group": "PurchasingGroup",
}


class SapChannel(ErpChannel):
    settings: Sap

    def __init__(self, name: str, settings: Sap, plant: Callable[[], Plant]) -> None:
        super().__init__(name, settings, plant)
        self._session = SapSession(settings, self.http, self.secrets)
        self._service = REQUISITIONS[settings.odata]

    @property
    def address(self) -> str:
        return self._session.address

    def find(self, delivery: Delivery, reference: str) -> Document | None:
        number = self._session.look_up(self._service.headers, _REFERENCE, reference)
        return Document(number) if number else None

    def find_line(self, reference: str) -> Document | None:
        number = self._session.look_up(self._service.items, LINE_REFERENCE, _shortened(reference))
        return Document(number) if number else None

    def prepare(self, batch: Sequence[Delivery], reference: str) -> Send:
        headers, numbers = self._service.headers, count(10, 10)
        items = self.lines_of(batch, lambda _, order: self._item(order, next(numbers)))
        requisition = {
            "PurchaseRequisitionType": self.settings.requisition_type,
            **self.settings.header_fields,
            _REFERENCE: reference,
            self._service.to_items: items if headers.is_v4 else {"results": items},
        }
        self._session.prepare_to_create(headers)
        return lambda: Document(self._session.create(headers, requisition, "requisition"))

    def reader(self) -> SapReader:
        return SapReader(self._session, self.settings, self.plant)

    def check(self) -> str:
        headers = self._service.headers
        self._session.prepare_to_create(headers, afresh=True)
        self._session.look_up(headers, _REFERENCE, f"{self.settings.reference_prefix}test")
        if self.joins_lines:
            self.find_line("test")
        found = "Signed in, got a CSRF token and searched the requisitions."
        return f"{found} {self.reader().check()}".strip()

    def _item(self, order: Order, number: int) -> Row:
        material, is_v4 = order.erp.get("material", order.part), self._service.headers.is_v4
        if len(material) > LONGEST_MATERIAL:
            raise RefusedError(
                f"A material has at most 40 characters: set erp.material of {order.part}."
            )
        if self.joins_lines and LINE_REFERENCE in order.erp:
            raise RefusedError(f"parts.{order.part}.erp: {LINE_REFERENCE_TAKEN}")
        usual = {
            LINE_REFERENCE: self.joins_lines and _shortened(order.reference),
            "PurchaseRequisitionItem": str(number),
            "Plant": self.settings.plant,
            "PurchasingGroup": self.settings.purchasing_group,
            "DeliveryDate": order.due and (order.due.isoformat() if is_v4 else v2_day(order.due)),
        }
        digits = f"{Decimal(str(order.quantity)):f}"
        if len(digits.partition(".")[2]) > DECIMALS:
            raise RefusedError(
                f"SAP takes three decimals, and {digits} has more: set the 'decimals' or "
                f"ordering.multiple of {order.part}."
            )
        return {
            **{field: value for field, value in usual.items() if value},
            **self.settings.item_fields,
            # A key with a capital is the name of a field in SAP.
            **{key: value for key, value in order.erp.items() if key[:1].isupper()},
            **{field: order.erp[key] for key, field in _PART_KEYS.items() if key in order.erp},
            **({"BaseUnit": order.unit} if order.unit else {}),
            "Material": material,
            "RequestedQuantity": order.quantity if is_v4 else digits,
        }


def _shortened(reference: str) -> str:
    """Fit a line's reference into SAP's ten capitals, which hold 50 bits of its hash."""
    return b32encode(blake2b(reference.encode()).digest()).decode()[:10]
