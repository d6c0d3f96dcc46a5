"""Values as TOML, in which a user's text stays text."""

import json
import re
from collections.abc import Mapping
from datetime import date, time

_BARE = re.compile(r"[A-Za-z0-9_-]+")
_WIDTH = 96


def key(name: str) -> str:
    return name if _BARE.fullmatch(name) else value(name)


def value(given: object) -> str:
    match given:
        case date() | time():
            return given.isoformat()
        case Mapping():
            pairs = ", ".join(f"{key(name)} = {value(each)}" for name, each in given.items())
            return f"{{ {pairs} }}" if pairs else "{}"
        case list() | tuple():
            return f"[{', '.join(map(value, given))}]"
    return json.dumps(given, ensure_ascii=False).replace("\x7f", "\\u007f")


def line(name: str, given: object, remark: str = "") -> str:
    """Write `name = given`. `name` is a key as TOML has it. What is too long takes more lines."""
    text = f"{name} = {value(given)}"
    if len(text) > _WIDTH and isinstance(given, Mapping):
        return "\n".join(line(f"{name}.{key(inner)}", each) for inner, each in given.items())
    if len(text) > _WIDTH and isinstance(given, list):
        rows = [""]
        for item in map(value, given):
            if rows[-1] and len(rows[-1]) + len(item) > _WIDTH - 4:
                rows.append("")
            rows[-1] += f" {item},"
        text = "\n".join([f"{name} = [", *(f"   {row}" for row in rows), "]"])
    return f"{text}  {comment(remark)}" if remark else text


def comment(text: str) -> str:
    return "# " + "".join(each if each.isprintable() else " " for each in text)
