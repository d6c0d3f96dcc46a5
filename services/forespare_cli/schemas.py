"""Writes schemas/ from the models: python -m forespare_cli.schemas"""

import json
from pathlib import Path
from typing import Any

from forespare.decisions.views import DecisionView, RejectionView
from forespare.events.parsing import PLANT_EVENTS
from forespare.plant.file import PlantFile
from forespare.plant.part import Part
from forespare_api.app import create_app
from forespare_stream import asyncapi

_DIALECT = {"$schema": "https://json-schema.org/draft/2020-12/schema"}


def documents() -> dict[str, str]:
    """Each file's name and text."""
    schemas = {
        "event": PLANT_EVENTS.json_schema(),
        "decision": DecisionView.model_json_schema(mode="serialization"),
        "rejection": RejectionView.model_json_schema(mode="serialization"),
        "plant": _plant_schema(),
    }
    named = {f"{name}.schema.json": _DIALECT | schema for name, schema in schemas.items()}
    named["openapi.json"] = create_app(None).openapi()
    named["asyncapi.json"] = asyncapi.document()
    return {
        name: json.dumps(each, indent=2, ensure_ascii=False) + "\n" for name, each in named.items()
    }


def _plant_schema() -> dict[str, Any]:
    """A part is checked only with the defaults laid under it, so its sections may be partial."""
    plant, part = PlantFile.model_json_schema(), Part.model_json_schema()
    sections = part.pop("$defs")
    for name in ("Lifetime", "Repair", "Tool"):
        sections[name].pop("required", None)
    plant["$defs"] |= sections | {"Part": part}
    reference = {"$ref": "#/$defs/Part"}
    plant["properties"]["defaults"] = reference
    plant["properties"]["parts"]["additionalProperties"] = reference
    return plant


if __name__ == "__main__":
    for name, text in documents().items():
        Path("schemas", name).write_text(text, encoding="utf-8")
