"""The fields of the forms for a part's settings, derived from the rule registries."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from typing import Any, Literal

from forespare.errors import InputError
from forespare.plant.part import Part
from forespare.plant.rules import INSPECTION_RULES, ORDERING_RULES
from forespare_api.console.formatting import label, plain
from forespare_api.console.forms import Form, parse_amount

Kind = Literal["text", "number", "duration", "durations", "choice", "flag", "table"]
_WORDS = {
    "description": ("Description", ""),
    "price": ("Price", "Of one unit"),
    "lead_time": ("Lead time", "Such as 10 days or 6 weeks"),
    "unit": ("Counted in", "Such as PC, L or M"),
    "decimals": ("Decimals", "Empty for whole units"),
    "machines": ("Machines", "How many run on this part"),
    "ordering.rule": ("Ordering rule", ""),
    "ordering.reorder_level": ("Min", "Order when stock and open orders are at or below this"),
    "ordering.order_up_to": ("Max", "Order up to this"),
    "ordering.quantity": ("Batch", "Orders are multiples of this"),
    "ordering.base_stock": ("Base stock", "Whatever is used is reordered at once"),
    "ordering.service_level": ("Service level", "The chance of no shortage, such as 0.95"),
    "inspection.model": ("Learned model", ""),
    "inspection.every": ("Decide every", "Empty: at each prediction"),
    "inspection.pause": ("Pause", "No alert for this long after an inspection"),
    "inspection.min_age": ("Least age", "No alert for a younger part"),
    "ordering.review": ("Review period", "Such as 1 day, 1 week or Monday"),
    "ordering.multiple": ("Pack size", "Orders are rounded up to whole packs"),
    "ordering.minimum": ("Least order", "The least that the supplier sells"),
    "ordering.auto_approve_under": ("Approve automatically under", "Empty: a person approves each"),
    "inspection.rule": ("Wear rule", ""),
    "inspection.threshold": ("Threshold", "A share from 0 to 1, such as 0.5"),
    "inspection.replace_at": ("Replace at age", "Such as 9 months"),
    "inspection.notice": ("Notice", "How long before the due date to say so"),
    "inspection.inspect_after": ("Inspect after", "Such as 4 weeks or 50000 units"),
    "inspection.discard_at": ("Discard at", "Such as 1 year or 900000 units"),
    "inspection.action": ("An alert says", ""),
    "predictor.window": ("Prediction window", "From and to, such as 0 days, 14 days"),
}
_CHOICES = {
    "ordering.rule": {
        "none": "Never order",
        "up_to": "Min and max",
        "batch": "Min and batch",
        "forecast": "From a forecast",
    },
    "inspection.rule": {
        "none": "Run to failure",
        "age": "Replace by age",
        "limits": "Fixed limits",
        "window": "Share of alarms",
        "posterior": "Chance of failure",
        "retirement": "Tool retirement",
        "learned": "Learned from scores",
    },
}
_OF_ANY_ORDER = ("review", "multiple", "minimum", "auto_approve_under")
_OF_ANY_PREDICTION = ("inspection.action", "inspection.pause", "inspection.min_age")
_KEY = re.compile(r"\b(?:[a-z_]+\.)*[a-z]+(?:_[a-z]+)*\b")


@dataclass(frozen=True, slots=True)
class Field:
    """`rules` are those under which it counts; with none, it always does."""

    key: str
    label: str
    hint: str
    kind: Kind
    choices: Mapping[str, str]
    rules: tuple[str, ...]

    def text(self, value: Any) -> str:
        """A value as it stands in the field."""
        if isinstance(value, bool):
            return "yes" if value else "no"
        if isinstance(value, float):
            return f"{value:.12f}".rstrip("0").rstrip(".")
        return (
            ", ".join(map(str, value))
            if isinstance(value, list)
            else str("" if value is None else value)
        )

    def value(self, text: str) -> Any:
        """What was typed, as the plant file would hold it."""
        if not text:
            return "" if self.key == "description" else None
        match self.kind:
            case "number":
                digits = text.removeprefix("-").removeprefix("−")
                amount = parse_amount(digits, self.label, or_zero=True)
                return amount if digits == text else -amount
            case "flag":
                return text == "yes"
            case "duration":
                return re.sub(r"(?<=\d),(?=\d\d?\b)", ".", text)
            case "durations":
                return [each.strip() for each in re.split(r",| to ", text)]
        return text


@dataclass(frozen=True, slots=True)
class Group:
    """`rule` is the key of the choice that says which of the fields count."""

    title: str
    rule: str | None
    fields: list[Field]


@cache
def groups(*, is_new: bool) -> list[Group]:
    """A part's unit is set once, as its stored quantities are in it."""
    own = ["description", "price", "lead_time", *(("unit", "decimals") if is_new else ())]
    ordering: dict[str, tuple[str, ...]] = {
        name: (*rule.keys, *(f"ordering.{key}" for key in _OF_ANY_ORDER))
        for name, rule in ORDERING_RULES.items()
        if name != "none"
    }
    inspection: dict[str, tuple[str, ...]] = {
        name: (*rule.keys, *(_OF_ANY_PREDICTION if rule.measure else ()))
        for name, rule in INSPECTION_RULES.items()
    }
    return [
        Group("The part", None, [field_of(key) for key in own]),
        Group("Ordering", "ordering.rule", list(_of_rules("ordering.rule", ordering))),
        Group("Wear", "inspection.rule", list(_of_rules("inspection.rule", inspection))),
    ]


def changed_settings(form: Form, shown: Mapping[str, Any], *, is_new: bool) -> dict[str, Any]:
    """Give the values of the fields that were sent and no longer read as they were shown."""
    changed = {}
    for field in (field for group in groups(is_new=is_new) for field in group.fields):
        if not form.every(field.key):
            continue
        text, before = form.typed(field.key, 500) or "", shown.get(field.key)
        if text != field.text(before).strip() and (value := field.value(text)) != before:
            changed[field.key] = value
    review = changed.get("ordering.review", "week")
    if shown.get("ordering.review_on") and not re.search("week|month|year", review or ""):
        changed["ordering.review_on"] = None  # it has no field, and fits no shorter period
    return changed


def setting_label(key: str) -> str:
    return _WORDS[key][0] if key in _WORDS else label(key)


def setting_text(value: Any, key: str) -> str:
    if value is None or value == "":
        return "not set"
    return _CHOICES.get(key, {}).get(value, label(value)) if key.endswith(".rule") else plain(value)


def in_labels(message: str, part: str = "") -> str:
    """Reword a message about a plant file's keys for someone who sees the fields' labels."""
    for place in (f"parts.{part}.ordering: ", f"parts.{part}.", f"Part {part}, ") if part else ():
        message = message.replace(place, "")
    short = {key.rpartition(".")[2]: key for key in _WORDS if "_" in key.rpartition(".")[2]}

    def words(found: re.Match[str]) -> str:
        key = short.get(found[0], found[0])
        is_key = "." in key or "_" in key or message[found.end() :].startswith(":")
        return _WORDS[key][0] if is_key and key in _WORDS else found[0]

    message = _KEY.sub(words, message)
    for key, names in _CHOICES.items():
        for name, text in names.items():
            message = message.replace(f"the {name} rule", f"the rule “{text}”")
            message = message.replace(f'{setting_label(key)} = "{name}"', f"the rule “{text}”")
    return message.replace(", in quotes,", ",")


@contextmanager
def in_labels_of(part: str) -> Iterator[None]:
    """Reword the refusals of a block that changes a part's settings."""
    try:
        yield
    except InputError as error:
        raise type(error)(in_labels(str(error), part)) from None


def field_of(key: str, rules: tuple[str, ...] = ()) -> Field:
    schema, words = _schema_of(key), _CHOICES.get(key, {})
    choices = {each: words.get(each, label(each)) for each in schema.get("enum", ())}
    kind = _kind(schema)
    if kind == "flag":
        choices = {"no": "No", "yes": "Yes"}
    hint = re.sub(r"^\w+: ", "", schema.get("description", "")).replace("`", "").rstrip(".")
    name, hint = _WORDS.get(key, (label(key.rpartition(".")[2]), hint[:1].upper() + hint[1:]))
    return Field(key, name, hint, kind, choices, rules)


def _of_rules(choice: str, keys: Mapping[str, tuple[str, ...]]) -> Iterator[Field]:
    """The choice of rule, then each rule's own keys, then those that most of them share."""
    yield field_of(choice)
    every = dict.fromkeys(key for some in keys.values() for key in some)
    for key in sorted(every, key=lambda key: key.rpartition(".")[2] in _OF_ANY_ORDER):
        field = field_of(key, tuple(name for name, some in keys.items() if key in some))
        if field.kind != "table":
            yield field


def _kind(schema: Mapping[str, Any]) -> Kind:
    if "enum" in schema:
        return "choice"
    if schema.get("type") == "array":
        return "durations" if "prefixItems" in schema else "table"
    if schema.get("type") == "string":
        return "duration" if "examples" in schema else "text"
    kinds: dict[str, Kind] = {"number": "number", "integer": "number", "boolean": "flag"}
    return kinds.get(schema.get("type", ""), "table")


@cache
def _part_schema() -> dict[str, Any]:
    return Part.model_json_schema()


def _schema_of(key: str) -> dict[str, Any]:
    schema = whole = _part_schema()
    for step in key.split("."):
        if step not in schema.get("properties", ()):
            raise InputError(f"A part has no setting {key}.")
        schema = schema["properties"][step]
        schema = schema | schema.get("anyOf", [{}])[0]
        schema = whole["$defs"].get(schema.get("$ref", "").rpartition("/")[2], {}) | schema
    return schema
