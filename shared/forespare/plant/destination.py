"""The settings that the types of destination share. `relay.py` lists the types."""

from fnmatch import fnmatchcase
from typing import Annotated, Any, ClassVar, Literal, Self, get_args
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from forespare.decisions.outcomes import Kind
from forespare.errors import InputError, did_you_mean
from forespare.plant.durations import Duration, Period, Span
from forespare.plant.section import Section

KINDS = (*get_args(Kind), "rejected")
"""The kinds of decision, and events set aside."""
_SECRET_FORMS = '{ env = "NAME" } or { file = "path" }'


def _clock_time(span: Span) -> Span:
    if span.unit == "shifts":
        raise InputError('give it in clock time, such as "30 seconds".')
    return span


def _at_most(seconds: int, words: str) -> AfterValidator:
    def check(span: Span) -> Span:
        if span.seconds(0) > seconds:
            raise InputError(f"must be at most {words}.")
        return span

    return AfterValidator(check)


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


Text = Annotated[str, Field(min_length=1, max_length=500, pattern=r"^[^\x00-\x1f]*$")]
Pause = Annotated[Duration, AfterValidator(_clock_time)]
Interval = Annotated[Period, AfterValidator(_clock_time)]
Address = Annotated[str, PlainValidator(_web_address, json_schema_input_type=str)]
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
    timeout: Annotated[Interval, _at_most(3600, "an hour")] = Span(30, "seconds")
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


class OrderDestination(Destination):
    """What a destination for orders takes."""

    by_supplier: bool = False
    """Send one supplier's approved lines as one document."""
    gather: Annotated[Pause, _at_most(600, "10 minutes")] = Span(1, "minutes")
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


class Erp(ErpServer, Source, OrderDestination):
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
