"""The settings of [relay.sap.NAME] and [relay.sap_maintenance.NAME]."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, JsonValue, model_validator

from forespare.errors import InputError
from forespare.plant.destination import Erp, ErpServer, OAuth, Secret, Text
from forespare.plant.site import TimeZone

LINE_REFERENCE = "RequirementTracking"
LINE_REFERENCE_TAKEN = f"with by_supplier, {LINE_REFERENCE} is filled in by the relay."
_OWN_SAP_FIELDS = {
    "PurReqnDescription",
    "to_PurchaseReqnItem",
    "_PurchaseRequisitionItem",
    "Material",
    "RequestedQuantity",
    "MaintNotifExtReferenceNumber",
}


def _not_our_fields(fields: dict[str, JsonValue]) -> dict[str, JsonValue]:
    if taken := sorted(_OWN_SAP_FIELDS & fields.keys()):
        raise InputError(f"{taken[0]} is filled in by the relay.")
    return fields


SapFields = Annotated[dict[Text, JsonValue], AfterValidator(_not_our_fields)]
MovementType = Annotated[str, Field(pattern=r"^[0-9A-Z]{3}$")]
TechnicalObject = Annotated[Text, Field(max_length=40)]


class SapSystem(ErpServer):
    """Where an SAP system is, and how to sign in: by password, OAuth or client certificate."""

    plant: Annotated[str, Field(pattern=r"^[^\x00-\x20]{1,4}$")]
    client: Annotated[str, Field(pattern=r"^[0-9]{3}$")] | None = None
    user: Text | None = None
    password: Secret | None = None
    oauth: OAuth | None = None
    cert_file: Text | None = None
    """A client certificate in PEM form, with its key unless there is a `key_file`."""
    key_file: Text | None = None
    key_password: Secret | None = None
    page_size: Annotated[int, Field(ge=2, le=5000)] = 500
    """How many rows to ask for at once."""

    @model_validator(mode="after")
    def _can_sign_in(self) -> Self:
        if (self.user is None) != (self.password is None):
            raise InputError("'user' and 'password' go together.")
        if self.user and self.oauth:
            raise InputError("give either 'user' and 'password', or 'oauth'.")
        if (self.key_file or self.key_password) and not self.cert_file:
            raise InputError("'key_file' and 'key_password' need a 'cert_file'.")
        if self.cert_file and not self.url.lower().startswith("https:"):
            raise InputError("a 'cert_file' needs an https address.")
        if not (self.user or self.cert_file or (self.oauth and self.oauth.client_secret)):
            raise InputError(
                "to sign in, give 'user' and 'password', 'oauth' with a 'client_secret', "
                "or a 'cert_file'."
            )
        return self


class Sap(SapSystem, Erp):
    """SAP S/4HANA: requisitions go there, and stock, orders and parts come back."""

    odata: Literal["v2", "v4"] = "v2"
    """Which of the two services for requisitions to call."""
    requisition_type: Text = "NB"
    purchasing_group: Text | None = None
    header_fields: SapFields = Field(default_factory=dict)
    item_fields: SapFields = Field(default_factory=dict)
    system_timezone: TimeZone = "UTC"
    """In which SAP writes the entry times of material documents."""
    movement_types: dict[MovementType, MovementType] = Field(default_factory=dict)
    """Your own movement types, each with the standard one that it acts like."""

    @model_validator(mode="after")
    def _leaves_lines_their_reference(self) -> Self:
        if self.by_supplier and LINE_REFERENCE in self.item_fields:
            raise InputError(LINE_REFERENCE_TAKEN)
        return self


class SapMaintenance(SapSystem):
    """SAP S/4HANA maintenance notifications, one for each alert."""

    may_take_orders = False

    kinds: tuple[Literal["inspect", "replace", "retire"], ...] = ("inspect", "replace")
    notification_type: Annotated[str, Field(pattern=r"^\w{1,2}$")] = "M1"
    equipment: dict[Text, TechnicalObject] = Field(default_factory=dict)
    """SAP's equipment number, by machine."""
    functional_locations: dict[Text, TechnicalObject] = Field(default_factory=dict)
    """For machines that have no equipment number."""
    fields: SapFields = Field(default_factory=dict)

    def takes_message(self, kind: str, is_change: bool) -> bool:
        return kind in self.kinds and not is_change
