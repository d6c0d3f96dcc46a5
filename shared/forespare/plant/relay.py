"""The [relay] section: one table for each destination, such as [relay.webhook.cmms]."""

import re
from fnmatch import fnmatchcase
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self, get_args, get_origin
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, JsonValue, PlainValidator, model_validator

from forespare.decisions.outcomes import Kind
from forespare.errors import InputError, did_you_mean
from forespare.plant.durations import Duration, Period, Span
from forespare.plant.section import Section
from forespare.plant.site import TimeZone

KINDS = (*get_args(Kind), "rejected")
"""The core's kinds of decision, which this layer may not import, and events set aside."""
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,49}")
_SECRET_FORMS = '{ env = "NAME" } or { file = "path" }'
_OWN_SAP_FIELDS = {
    "PurReqnDescription",
    "to_PurchaseReqnItem",
    "_PurchaseRequisitionItem",
    "Material",
    "RequestedQuantity",
    "MaintNotifExtReferenceNumber",
}


def _clock_time(span: Span) -> Span:
    if span.unit == "shifts":
        raise InputError('give it in clock time, such as "30 seconds".')
    return span


def _at_most_an_hour(span: Span) -> Span:
    if span.seconds(0) > 3600:
        raise InputError("must be at most an hour.")
    return span


def _at_most_ten_minutes(span: Span) -> Span:
    if span.seconds(0) > 600:
        raise InputError("must be at most 10 minutes.")
    return span


def _web_address(text: object) -> str:
    """The message never repeats the address, as it may hold a secret."""
    try:
        parts = urlsplit(text) if isinstance(text, str) and text.isprintable() else None
        usable = parts and parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not (usable and parts):
        raise InputError('should be an address such as "https://erp.example.com".')
    if "@" in parts.netloc:
        raise InputError(f"keep passwords out of the plant file: use {_SECRET_FORMS}.")
    return str(text)


def _known_kind(kind: str) -> str:
    if kind not in KINDS:
        hint = did_you_mean(kind, KINDS) or f" Known kinds: {', '.join(KINDS)}."
        raise InputError(f"'{kind:.60}' is not a kind of decision.{hint}")
    return kind


def _not_our_fields(fields: dict[str, JsonValue]) -> dict[str, JsonValue]:
    if taken := sorted(_OWN_SAP_FIELDS & fields.keys()):
        raise InputError(f"{taken[0]} is filled in by the relay.")
    return fields


Text = Annotated[str, Field(min_length=1, max_length=500, pattern=r"^[^\x00-\x1f]*$")]
Pause = Annotated[Duration, AfterValidator(_clock_time)]
Interval = Annotated[Period, AfterValidator(_clock_time)]
Address = Annotated[str, PlainValidator(_web_address, json_schema_input_type=str)]
SapFields = Annotated[dict[Text, JsonValue], AfterValidator(_not_our_fields)]
MovementType = Annotated[str, Field(pattern=r"^[0-9A-Z]{3}$")]
TechnicalObject = Annotated[Text, Field(max_length=40)]
Prefix = Annotated[str, Field(pattern=r"^[A-Za-z0-9_-]{0,20}$")]


Reads = tuple[Literal["orders", "stock", "parts"], ...]


class Secret(Section):
    """Where a secret is kept. A file's path is relative to the plant file."""

    env: Text | None = None
    file: Text | None = None

    @model_validator(mode="before")
    @classmethod
    def _names_one_place(cls, given: Any) -> Any:
        if not isinstance(given, dict) or len(given) != 1:
            raise InputError(f"keep secrets out of the plant file: write {_SECRET_FORMS}.")
        return given


class Destination(Section):
    """What every destination takes."""

    may_take_orders: ClassVar[bool] = True
    """False for a type that can never order. A restore disables every other type."""

    parts: tuple[Text, ...] = ("*",)
    """Part numbers; * and ? are wildcards."""
    except_parts: tuple[Text, ...] = ()
    timeout: Annotated[Interval, AfterValidator(_at_most_an_hour)] = Span(30, "seconds")
    first_pause: Interval = Span(5, "seconds")
    """After a failure. It doubles with each further one, up to `longest_pause`."""
    longest_pause: Interval = Span(10, "minutes")
    give_up_after: Interval = Span(1, "days")
    """A message that has waited this long is marked failed at the next failure."""

    @property
    def takes_orders(self) -> bool:
        return self.may_take_orders

    @property
    def delay_seconds(self) -> float:
        """How long a new message waits before it is sent."""
        return 0.0

    def takes_message(self, kind: str, is_change: bool) -> bool:
        return False

    def takes_part(self, part: str) -> bool:
        def among(patterns: tuple[str, ...]) -> bool:
            return part in patterns or any(fnmatchcase(part, each) for each in patterns)

        return among(self.parts) and not among(self.except_parts)


class Ordering(Destination):
    """What a destination for orders takes."""

    by_supplier: bool = False
    """Send one supplier's approved lines as one document."""
    gather: Annotated[Pause, AfterValidator(_at_most_ten_minutes)] = Span(1, "minutes")
    """With `by_supplier`: how long a line waits for others to join it."""

    @property
    def delay_seconds(self) -> float:
        return self.gather.seconds(0) if self.by_supplier else 0.0

    @model_validator(mode="after")
    def _gathers_only_by_supplier(self) -> Self:
        if "gather" in self.model_fields_set and not self.by_supplier:
            raise InputError("'gather' needs by_supplier = true.")
        return self


class Feed(Destination):
    """A destination for messages about decisions."""

    may_take_orders = False

    kinds: tuple[Annotated[str, AfterValidator(_known_kind)], ...] | None = None
    """By default every kind of decision. Add "rejected" for events that were set aside."""
    changes: bool = True
    """Also send each later step of a decision, such as its approval."""

    def takes_message(self, kind: str, is_change: bool) -> bool:
        wanted = kind != "rejected" if self.kinds is None else kind in self.kinds
        return wanted and (self.changes or not is_change) and not self.takes_orders


class Source(Destination):
    """A destination that is also read back, as the book of record for its parts."""

    reads: Reads = ()
    """Orders with their receipts; all other movements and stock levels; part master data.

    An ERP's stock overrules the plant's events, so a server is read for it only if this says so.
    """
    new_parts: tuple[Text, ...] = ()
    """The ERP's numbers that become parts by themselves; * and ? are wildcards."""
    follow_every: Interval = Span(1, "minutes")
    """How often to look for what has changed."""
    reconcile_every: Interval = Span(1, "days")
    """How often to compare all stock and open orders."""
    stale_after: Interval = Span(1, "hours")
    """With no news for this long, automatic approval stops."""

    def takes_new_part(self, number: str) -> bool:
        is_named = any(fnmatchcase(number, each) for each in self.new_parts)
        return is_named and "parts" in self.reads and self.takes_part(number)


class ErpServer(Destination):
    """A system that is called over HTTP and has no idempotency key."""

    url: Address
    ca_file: Text | None = None
    """Certificates to trust instead of the usual ones."""
    settle_time: Pause = Span(10, "minutes")
    """How long the ERP may still be working on a request that has timed out."""


class Erp(ErpServer, Source, Ordering):
    """A destination for approved reorder suggestions."""

    reference_prefix: Prefix = "FS-"
    """Goes before the suggestion's id in the ERP's reference field."""


class OAuth(Section):
    """OAuth 2.0 client credentials."""

    token_url: Address
    client_id: Text
    client_secret: Secret | None = None
    """Not needed where the token service goes by the client certificate."""
    scope: Text | None = None
    secret_in_body: bool = False
    """Send the id and the secret as form fields, not in the Authorization header."""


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


class Tryton(Erp):
    """Tryton draft purchases."""

    reads: Reads = ("orders",)
    user: Text
    password: Secret
    database: Text
    supplier: Text | None = None
    """A party's code, for parts that name none."""
    warehouse: Text | None = None
    """A warehouse's code; by default Tryton's choice."""


class Webhook(Feed):
    """Standard Webhooks."""

    url: Address | None = None
    secret_url: Secret | None = None
    """Instead of `url`, for an address that holds a token."""
    secret: Secret
    """During a change it holds the new and the old one, apart by a blank or a line break."""
    ca_file: Text | None = None

    @model_validator(mode="after")
    def _has_one_address(self) -> Self:
        if (self.url is None) == (self.secret_url is None):
            raise InputError("give either 'url' or 'secret_url'.")
        return self


class Folder(Feed, Ordering):
    """CSV files that another system picks up."""

    may_take_orders = True

    path: Text
    content: Literal["orders", "decisions"] = "orders"
    """With "orders" the folder is an ERP destination."""
    reference_prefix: Prefix = "FS-"

    @property
    def takes_orders(self) -> bool:
        return self.content == "orders"

    @model_validator(mode="after")
    def _orders_have_no_kinds(self) -> Self:
        if self.takes_orders and self.model_fields_set & {"kinds", "changes"}:
            raise InputError("'kinds' and 'changes' need content = \"decisions\".")
        if self.by_supplier and not self.takes_orders:
            raise InputError("'by_supplier' needs content = \"orders\".")
        return self


class Exports(Source):
    """A folder into which any ERP drops its exports. It is only read."""

    reads: Reads = ("orders", "stock", "parts")
    may_take_orders = False

    path: Text
    mapping: Text
    """The mapping file. Both are found from the plant file's folder."""
    settle_time: Pause = Span(30, "seconds")
    """A file is read once it has not changed for this long."""
    stale_after: Interval = Span(4, "days")
    """With no export for this long, automatic approval stops."""


class Apprise(Feed):
    """E-mail or chat."""

    url: Secret
    """One Apprise URL."""
    changes: bool = False
    gather: Pause = Span(2, "seconds")
    """How long a first message waits for others to join it."""
    at_most_every: Pause = Span(1, "minutes")
    """What comes in between goes out as one digest."""

    @property
    def delay_seconds(self) -> float:
        return self.gather.seconds(0)


class RelaySettings(Section):
    """Where decisions go, by type of destination and then by a name of your choice."""

    sap: dict[str, Sap] = Field(default_factory=dict)
    sap_maintenance: dict[str, SapMaintenance] = Field(default_factory=dict)
    tryton: dict[str, Tryton] = Field(default_factory=dict)
    webhook: dict[str, Webhook] = Field(default_factory=dict)
    folder: dict[str, Folder] = Field(default_factory=dict)
    apprise: dict[str, Apprise] = Field(default_factory=dict)
    exports: dict[str, Exports] = Field(default_factory=dict)
    send_after: Pause = Span(0, "seconds")
    """How long an approved suggestion is held back, which leaves time to undo a mistake."""
    start_held: bool = False
    """No order is sent until a planner allows it, in the console or through the API."""
    keep_for: Interval = Span(30, "days")
    """How long finished messages stay listed. Orders stay for good."""

    @model_validator(mode="before")
    @classmethod
    def _destinations_have_names(cls, given: Any) -> Any:
        tables = given.items() if isinstance(given, dict) else ()
        for kind, named in tables:
            if isinstance(named, dict) and not all(
                isinstance(each, dict | Destination) for each in named.values()
            ):
                raise InputError(f"give the destination a name, as in [relay.{kind:.20}.main].")
        return given

    @model_validator(mode="after")
    def _names_are_usable(self) -> Self:
        names = [name for table in self._tables() for name in table]
        if len(names) > 20:
            raise InputError("more than the limit of 20 destinations.")
        for name in names:
            if not _NAME.fullmatch(name):
                raise InputError(f"the name {name!r:.60} must be up to 50 letters, digits, - or _.")
            if names.count(name) > 1:
                raise InputError(f"two destinations are named '{name}'.")
        return self

    @cached_property
    def destinations(self) -> dict[str, Destination]:
        return {name: each for table in self._tables() for name, each in table.items()}

    def _tables(self) -> list[dict[str, Destination]]:
        return [getattr(self, name) for name in DESTINATION_TYPES]


DESTINATION_TYPES: dict[str, type[Destination]] = {
    name: get_args(field.annotation)[1]
    for name, field in RelaySettings.model_fields.items()
    if get_origin(field.annotation) is dict
}
"""Each table of RelaySettings declares a type, by the name that plant file and database use."""
