"""The Kafka topics as an AsyncAPI 3 document, generated from the pydantic models."""

from importlib.metadata import version
from typing import Any

from pydantic import TypeAdapter

from forespare.decisions.views import DecisionView, RejectionView
from forespare.events.parsing import MAX_BATCH_EVENTS, PLANT_EVENTS
from forespare.events.types import PLANT_TYPES
from forespare.store import outbox
from forespare_stream.settings import DEFAULT_NAME

_Object = dict[str, Any]
_STRUCTURED = "application/cloudevents+json"
_TEXT = {"type": "string"}
_CHANNELS = {
    "events": ("receive", "What happens in the plant.", ("Event", "EventArray", "BinaryEvent")),
    "decisions": ("send", "Each decision, and each later step in its life.", ("Decision",)),
    "rejected": ("send", "Input that was set aside, from any route.", ("Rejection",)),
}


def document() -> dict[str, Any]:
    schemas = _schemas()
    return {
        "asyncapi": "3.0.0",
        "info": {
            "title": "Forespare",
            "version": version("forespare"),
            "description": "CloudEvents 1.0 in JSON, delivered at least once. `source` and `id` "
            "identify a message, so a repeat can be told.",
        },
        "defaultContentType": _STRUCTURED,
        "servers": {
            "kafka": {
                "host": "{broker}",
                "protocol": "kafka",
                "variables": {"broker": {"default": "localhost:9092"}},
            }
        },
        "channels": {
            name: {
                "address": f"{DEFAULT_NAME}.{name}",
                "description": description,
                "messages": {each: _ref(f"components/messages/{each}") for each in messages},
            }
            for name, (_, description, messages) in _CHANNELS.items()
        },
        "operations": {
            action + name.title(): {
                "action": action,
                "channel": _ref(f"channels/{name}"),
                "messages": [_ref(f"channels/{name}/messages/{each}") for each in messages],
            }
            for name, (action, _, messages) in _CHANNELS.items()
        },
        "components": {"messages": _messages(schemas), "schemas": schemas},
    }


def _schemas() -> _Object:
    adapters: list[tuple[str, Any, TypeAdapter[Any]]] = [
        ("PlantEvent", "validation", PLANT_EVENTS),
        ("DecisionView", "serialization", TypeAdapter(DecisionView)),
        ("RejectionView", "serialization", TypeAdapter(RejectionView)),
    ]
    roots, shared = TypeAdapter.json_schemas(adapters, ref_template="#/components/schemas/{model}")
    # Pydantic's discriminator is OpenAPI's object, which AsyncAPI does not allow.
    return {"PlantEvent": {"oneOf": roots["PlantEvent", "validation"]["oneOf"]}, **shared["$defs"]}


def _messages(schemas: _Object) -> _Object:
    event = _ref("components/schemas/PlantEvent")
    key = {"kafka": {"key": _TEXT | {"description": "The part number."}, "bindingVersion": "0.5.0"}}
    kinds = [schemas[each["$ref"].rpartition("/")[2]] for each in schemas["PlantEvent"]["oneOf"]]
    data = sorted({kind["properties"]["data"]["$ref"] for kind in kinds})
    attributes = {f"ce_{name}": _TEXT for name in ("id", "source", "subject", "time")}
    attributes |= {"ce_specversion": _one_of("1.0"), "ce_type": _one_of(*PLANT_TYPES)}
    return {
        "Event": {"summary": "One event.", "payload": event, "bindings": key},
        "EventArray": {
            "summary": "Events of one part, in order.",
            "contentType": "application/cloudevents-batch+json",
            "payload": {"type": "array", "items": event, "maxItems": MAX_BATCH_EVENTS},
            "bindings": key,
        },
        "BinaryEvent": {
            "summary": "One event's data, with its attributes as headers.",
            "contentType": "application/json",
            "headers": {"type": "object", "properties": attributes, "required": list(attributes)},
            "payload": {"anyOf": [{"$ref": each} for each in data]},
            "bindings": key,
        },
        "Decision": {
            "summary": "A decision as it stands after being made or changed.",
            "payload": _envelope("DecisionView", outbox.DECISION_MADE, outbox.DECISION_CHANGED),
            "bindings": key,
        },
        "Rejection": {
            "summary": "What was set aside, and why.",
            "payload": _envelope("RejectionView", outbox.EVENT_REJECTED),
        },
    }


def _envelope(view: str, *types: str) -> _Object:
    required = {
        "specversion": _one_of("1.0"),
        "id": _TEXT,
        "source": _TEXT,
        "type": _one_of(*types),
        "time": _TEXT | {"format": "date-time"},
        "data": _ref(f"components/schemas/{view}"),
    }
    optional = {"subject": _TEXT, "datacontenttype": _one_of("application/json")}
    return {"type": "object", "properties": required | optional, "required": list(required)}


def _one_of(*texts: str) -> _Object:
    return {"type": "string", "enum": list(texts)}


def _ref(path: str) -> dict[str, str]:
    return {"$ref": f"#/{path}"}
