"""The [relay] section: one table for each destination, such as [relay.webhook.cmms]."""

import re
from functools import cached_property
from typing import Any, Literal, Self, get_args, get_origin

from pydantic import Field, model_validator

from forespare.errors import InputError
from forespare.plant.destination import (
    Address,
    Destination,
    Erp,
    Feed,
    Interval,
    OrderDestination,
    Pause,
    Prefix,
    Reads,
    Secret,
    Source,
    Text,
)
from forespare.plant.durations import Span
from forespare.plant.sap import Sap, SapMaintenance
from forespare.plant.section import Section

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]{0,49}")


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


class Folder(Feed, OrderDestination):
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
