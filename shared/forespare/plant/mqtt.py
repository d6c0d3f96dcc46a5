"""The [mqtt] and [kafka] sections: which topics and payload fields become events."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from forespare.errors import InputError
from forespare.plant.section import Positive, Section

PLACEHOLDER = re.compile(r"\{([^{}]*)\}")
PAYLOAD = "payload."
_LEVEL = re.compile(r"\{[A-Za-z_]\w*\}|\+|[^{}+#]*")
_Text = Annotated[str, Field(min_length=1, max_length=500, pattern=r"^[^\x00-\x1f\x7f]*$")]
_Wanted = str | bool | int | float
SPARKPLUG = "spBv1.0"
_FORMAT_DEFAULTS = {
    "influx": {"time": "timestamp", "time_unit": "nanoseconds"},
    "sparkplug": {"value": "value", "time": "timestamp", "time_unit": "milliseconds"},
}


def _flattened(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    """{"a": {"b": 1}} as {"a.b": 1}, which is how TOML reads an unquoted a.b = 1."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        path = f"{prefix}{key}"
        flat |= _flattened(value, f"{path}.") if isinstance(value, dict) else {path: value}
    return flat


def _topic_pattern(topic: str) -> str:
    levels = topic.split("/")
    if levels[0] == "$share":
        raise InputError("a shared subscription would take a machine's messages out of order.")
    for level in levels[:-1] if levels[-1] == "#" else levels:
        if not _LEVEL.fullmatch(level):
            raise InputError(
                f"'{level:.60}': a {{name}} or + must fill a whole level, and # must come last."
            )
    names = PLACEHOLDER.findall(topic)
    if len(set(names)) < len(names):
        raise InputError("each {name} may stand only once.")
    return topic


class TopicRule(Section):
    """One event from each record of a topic's messages. Several rules may read the same topic.

    In `part`, `machine` and `sensor`, {name} is a level of the topic and {payload.a.b} a field.
    `value`, `time` and `id` name fields of the payload, as a.b; a number picks from a list.
    A step that holds dots may be quoted: Payload."ns=2;s=Press.Heat".Value.
    """

    topic: Annotated[_Text, AfterValidator(_topic_pattern)]
    kind: Literal["prediction", "score", "probability", "remaining_life", "reading", "counter"]
    part: _Text = "{part}"
    machine: _Text = "{machine}"
    sensor: _Text = "{sensor}"
    position: _Text | None = None
    """Which of the machine's positions for this part, if it has several."""
    format: Literal["json", "influx", "sparkplug"] = "json"
    """`influx` is InfluxDB's line protocol. A payload in any format may be gzipped."""
    records: _Text | None = None
    """The path to a list of records, such as Messages. The other paths start at each record."""
    where: dict[_Text, _Wanted | Annotated[tuple[_Wanted, ...], Field(min_length=1)]] | None = None
    """Read only the records whose fields have these values, or one of a list of values."""
    quality: _Text | None = None
    """A field that must read as good, or the record is passed over."""
    value: _Text | None = None
    """Absent: the payload is the value itself."""
    optional: bool = False
    """Pass over a message that lacks the value, instead of setting it aside."""
    scale: Positive = 1.0
    unit: (
        Literal["seconds", "minutes", "hours", "days", "weeks", "shifts", "working days"] | None
    ) = None
    """What a remaining life is counted in."""
    time: _Text | None = None
    """Absent: the time at which the bridge gets the message."""
    time_unit: Literal["seconds", "milliseconds", "microseconds", "nanoseconds"] = "seconds"
    """For a time that is a number, counted from 1970."""
    id: _Text | None = None
    """A field that differs for each message of the topic, such as a sequence number."""
    cumulative: bool = False
    """The counter reports a running total. After a fall, the next tells a reset from a glitch."""
    rolls_over_at: Positive | None = None
    """The total at which the counter starts again from 0, such as 65536."""
    max_step: Positive | None = None
    """A larger rise of the total is set aside as a fault of the counter."""

    @model_validator(mode="before")
    @classmethod
    def _fill_in_format(cls, given: Any) -> Any:
        if isinstance(given, dict):
            return _FORMAT_DEFAULTS.get(str(given.get("format")), {}) | given
        return given

    @field_validator("where", mode="before")
    @classmethod
    def _flatten_where(cls, given: Any) -> Any:
        return _flattened(given) if isinstance(given, dict) else given

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        levels = self.level_names
        for key in ("part", "machine", "position", *(["sensor"] if self.kind == "reading" else [])):
            for name in PLACEHOLDER.findall(getattr(self, key) or ""):
                if name not in levels and not name.startswith(PAYLOAD):
                    raise InputError(self._no_level(name, key))
        if self.format == "influx" and self.value is None:
            raise InputError('format = "influx" needs `value`, such as "fields.temperature".')
        if self.format == "sparkplug":
            self._check_sparkplug_topic()
        self._only_if("records", self.format == "json", 'format = "json"')
        self._only_if("sensor", self.kind == "reading", 'kind = "reading"')
        self._only_if("scale", self.kind != "prediction", "a number as its value")
        self._only_if("unit", self.kind == "remaining_life", 'kind = "remaining_life"')
        if self.kind == "remaining_life" and self.unit is None:
            raise InputError('kind = "remaining_life" needs `unit`, such as "days".')
        self._only_if("cumulative", self.kind == "counter", 'kind = "counter"')
        self._only_if("rolls_over_at", self.cumulative, "cumulative = true")
        self._only_if("max_step", self.cumulative, "cumulative = true")
        for key in ("time", "id", "optional", "records", "where", "quality"):
            self._only_if(key, self.value is not None, "`value`, the payload's field")
        return self

    def _only_if(self, key: str, holds: bool, condition: str) -> None:
        if key in self.model_fields_set and not holds:
            raise InputError(f"`{key}` needs {condition}.")

    def _no_level(self, name: str, key: str) -> str:
        return (
            f"the topic has no level {{{name}}}. Add one, or give `{key}` as text or "
            "as {payload.FIELD}."
        )

    def _check_sparkplug_topic(self) -> None:
        levels = PLACEHOLDER.sub("+", self.topic).split("/")
        lengths = {"+": (4, 5), "NDATA": (4,), "DDATA": (5,), "#": ()}
        kind = levels[2] if len(levels) > 2 else "#"
        fits = kind in lengths and (len(levels) in lengths[kind] or levels[-1] == "#")
        if levels[0] != SPARKPLUG or not fits:
            raise InputError(
                f"a Sparkplug topic is {SPARKPLUG}/GROUP/DDATA/NODE/DEVICE or "
                f"{SPARKPLUG}/GROUP/NDATA/NODE. Births and deaths are read with it."
            )

    @property
    def level_names(self) -> list[str]:
        return PLACEHOLDER.findall(self.topic)

    @property
    def filter(self) -> str:
        """The subscription that the rule needs: for Sparkplug, to all that an edge node sends."""
        plain = PLACEHOLDER.sub("+", self.topic)
        if self.format != "sparkplug":
            return plain
        _, group, _, node, *_ = [*plain.replace("#", "+").split("/"), "+", "+"]
        return f"{SPARKPLUG}/{group}/+/{node}/#"


class KafkaRule(TopicRule):
    """One event from each record of a Kafka topic's messages. {key} is a message's key."""

    topic: Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]{1,249}$")]
    format: Literal["json", "influx"] = "json"

    @property
    def level_names(self) -> list[str]:
        return ["key"]

    def _no_level(self, name: str, key: str) -> str:
        return f"give `{key}` as text, as {{key}} or as {{payload.FIELD}}."


class KafkaTopics(Section):
    """Kafka topics of plain messages, which the workers read beside the events topic."""

    topics: Annotated[tuple[KafkaRule, ...], Field(min_length=1, max_length=1000)]


class MqttSettings(Section):
    """Which MQTT topics become events. Files are found from the plant file's folder."""

    host: Annotated[str, Field(pattern=r"^[A-Za-z0-9_:][A-Za-z0-9_.:-]{0,252}$")]
    port: Annotated[int, Field(ge=1, le=65535)] | None = None
    """By default 1883, or 8883 with TLS."""
    client_id: Annotated[str, Field(pattern=r"^[A-Za-z0-9_.-]{1,100}$")] = "forespare"
    """Names the session in which the broker keeps messages while the bridge is away."""
    username: _Text | None = None
    """Its password is read from FORESPARE_MQTT_PASSWORD."""
    tls: bool = False
    ca_file: _Text | None = None
    cert_file: _Text | None = None
    key_file: _Text | None = None
    request_rebirth: bool | None = None
    """Ask a Sparkplug edge node for its births when they, or some of its messages, were missed."""
    topics: Annotated[tuple[TopicRule, ...], Field(min_length=1, max_length=1000)]

    @model_validator(mode="before")
    @classmethod
    def _no_password(cls, given: Any) -> Any:
        if isinstance(given, dict) and "password" in given:
            raise InputError("keep the password out of this file: set FORESPARE_MQTT_PASSWORD.")
        return given

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if not self.tls and (self.ca_file or self.cert_file or self.key_file):
            raise InputError("a certificate file needs tls = true.")
        if self.host.count(":") == 1:
            raise InputError("`host` is the name alone. Give the port as `port`.")
        return self

    @property
    def address(self) -> tuple[str, int]:
        return self.host, self.port or (8883 if self.tls else 1883)
