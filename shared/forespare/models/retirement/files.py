"""Reading a tool from a problem file or a plant file, and writing a problem file."""

import json
from pathlib import Path

from forespare.errors import InputError
from forespare.plant import Policy, load_plant
from forespare.plant.section import dotted, read_toml, validated
from forespare.plant.tool import Tool

MONEY_KEYS = ("reward", "salvage", "inspection_cost", "defect_loss")


def load_tool(path: Path, part: str | None = None) -> Tool:
    return load_tool_and_policy(path, part)[0]


def load_tool_and_policy(path: Path, part: str | None = None) -> tuple[Tool, Policy | None]:
    """Read a problem file, or a part in a plant file. A plant's only tool needs no `part`."""
    given = read_toml(path)
    if not given.keys() & {"plant", "parts", "part_tables"}:
        if part is not None:
            raise InputError(f"{path} is not a plant file, so --part does not apply.")
        return validated(Tool, given, str(path)), None
    plant = load_plant(path)
    if part is None:
        names = [name for name, each in plant.parts.items() if each.tool is not None]
        if not names:
            raise InputError(f"{path}: no part has a 'tool' section.")
        if len(names) > 1:
            raise InputError(f"{path}: choose a tool with --part, such as {', '.join(names[:5])}.")
        part = names[0]
    policy = plant.policy(part)
    return policy.need("tool", "tool retirement"), policy


def money_of(tool: Tool) -> dict[str, float]:
    return {key: getattr(tool, key) for key in MONEY_KEYS}


def write_tool(path: Path, tool: Tool, comment: str) -> None:
    """A problem file; its lines can also be pasted under [parts.X.tool] in a plant file."""
    keys = dotted(tool.model_dump(mode="json", exclude_none=True))
    lines = [f"# {comment}", *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")
