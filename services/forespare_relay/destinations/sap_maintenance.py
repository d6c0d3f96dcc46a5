"""Alerts as SAP maintenance notifications, one for each."""

from collections.abc import Callable, Sequence

from forespare.plant import Plant
from forespare.plant.sap import SapMaintenance
from forespare.store.delivery_queue import Delivery, Document
from forespare_relay.destinations.base import Send
from forespare_relay.destinations.http_client import ErpChannel
from forespare_relay.destinations.sap_odata import Row, v2_set
from forespare_relay.destinations.sap_session import SapSession

_NOTIFICATIONS = v2_set(
    "API_MAINTNOTIFICATION", "MaintenanceNotification", "MaintenanceNotification"
)
_REFERENCE = "MaintNotifExtReferenceNumber"
_LONGEST_TITLE = 40
_LONGEST_TEXT = 1333


class SapMaintenanceChannel(ErpChannel):
    settings: SapMaintenance

    def __init__(self, name: str, settings: SapMaintenance, plant: Callable[[], Plant]) -> None:
        super().__init__(name, settings, plant)
        self._session = SapSession(settings, self.http, self.secrets)

    @property
    def address(self) -> str:
        return self._session.address

    def reference(self, delivery: Delivery) -> str:
        """The decision's id fills SAP's field, which keeps capitals only."""
        return str(delivery.decision).upper()

    def find(self, delivery: Delivery, reference: str) -> Document | None:
        number = self._session.look_up(_NOTIFICATIONS, _REFERENCE, reference)
        return Document(number) if number else None

    def prepare(self, batch: Sequence[Delivery], reference: str) -> Send:
        notification = self._notification(batch[0].payload["data"]) | {_REFERENCE: reference}
        self._session.prepare_to_create(_NOTIFICATIONS)
        return lambda: Document(self._session.create(_NOTIFICATIONS, notification, "notification"))

    def check(self) -> str:
        self._session.prepare_to_create(_NOTIFICATIONS, afresh=True)
        self._session.look_up(_NOTIFICATIONS, _REFERENCE, "TEST")
        return "Signed in, got a CSRF token and searched the notifications."

    def _notification(self, alert: Row) -> Row:
        settings, machine = self.settings, alert["machine"]
        title = f"{alert['kind'].replace('_', ' ').capitalize()} {alert['part']}"
        if machine:
            title += f" in {machine}"
        notification = {
            "NotificationType": settings.notification_type,
            "NotificationText": _cut(title, _LONGEST_TITLE),
            "MaintNotifLongTextForEdit": _cut(alert["sentence"], _LONGEST_TEXT),
            "MaintenancePlanningPlant": settings.plant,
        }
        for kind, objects in (
            ("EAMS_FL", settings.functional_locations),
            ("EAMS_EQUI", settings.equipment),
        ):
            if machine in objects:
                notification["TechnicalObject"] = objects[machine]
                notification["TechObjIsEquipOrFuncnlLoc"] = kind
        return notification | settings.fields


def _cut(text: str, length: int) -> str:
    """SAP counts a text's length in UTF-16 units."""
    return text.encode("utf-16-le")[: 2 * length].decode("utf-16-le", errors="ignore")
