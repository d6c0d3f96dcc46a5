"""What all sections of a TOML file share: strict keys, and errors that name the place."""

import codecs
import tomllib
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator
from pydantic_core import ErrorDetails, PydanticCustomError

from forespare.errors import InputError, did_you_mean

MAX_TOML_BYTES = 20 * 2**20

Share = Annotated[float, Field(ge=0, le=1)]
Money = Annotated[float, Field(ge=0, le=1e15)]
Positive = Annotated[float, Field(gt=0, le=1e15)]
Count = Annotated[int, Field(ge=0, le=10**9)]
PositiveCount = Annotated[int, Field(ge=1, le=10**9)]
Words = Annotated[str, Field(max_length=500, pattern=r"^[^\x00]*$")]


class Section(BaseModel):
    """A frozen table of settings in which an unknown key is an error."""

    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, given: Any) -> Any:
        if isinstance(given, dict):
            fields = _keys(cls)
            for key in given:
                if key not in fields:
                    hint = did_you_mean(str(key), fields) or f" Known keys: {', '.join(fields)}."
                    raise PydanticCustomError(
                        "unknown_key", "unknown key.{hint}", {"key": str(key), "hint": hint}
                    )
        return given


@cache
def _keys(model: type[BaseModel]) -> dict[str, None]:
    return {field.alias or name: None for name, field in model.__pydantic_fields__.items()}


SectionT = TypeVar("SectionT", bound=BaseModel)


def validated(model: type[SectionT], given: object, place: str, prefix: str = "") -> SectionT:
    """`given` as a `model`, or an error that names the file, the dotted key and the cause."""
    try:
        return model.model_validate(given)
    except ValidationError as error:
        causes = [_describe(each, prefix) for each in error.errors()[:5]]
        raise InputError("\n".join(f"{place}, {cause}" for cause in causes)) from None


def _describe(error: ErrorDetails, prefix: str) -> str:
    path = [prefix, *(str(step + 1 if isinstance(step, int) else step) for step in error["loc"])]
    cause = error["msg"].removeprefix("Value error, ").replace("Input should", "should")
    if error["type"] == "unknown_key":
        path.append(error["ctx"]["key"])
    elif error["type"] == "missing":
        cause = "missing."
    elif error["type"] == "model_type":
        cause = "should be a table of keys."
    elif error["type"] != "value_error":
        cause += f", not {error['input']!r:.60}."
    return f"{'.'.join(filter(None, path)) or 'top level'}: {cause}"


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file, also as Windows editors save it."""
    with path.open("rb") as file:
        return parse_toml(file.read(MAX_TOML_BYTES + 1), str(path))


def parse_toml(content: bytes, place: str) -> dict[str, Any]:
    if len(content) > MAX_TOML_BYTES:
        raise InputError(f"{place}: larger than the limit of {MAX_TOML_BYTES // 2**20} MiB.")
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    try:
        text = content.decode("utf-16" if wide else "utf-8-sig")
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise InputError(f"{place}, line {line}: not UTF-8. Save the file as UTF-8.") from None
    except ValueError as error:
        raise InputError(f"{place}: not valid TOML: {error}.") from None
    except RecursionError:
        raise InputError(f"{place}: nested too deeply.") from None


def overlaid(base: Mapping[str, Any], over: Mapping[str, Any]) -> dict[str, Any]:
    """Tables are merged key by key; any other value in `over` replaces the one in `base`."""
    merged = dict(base)
    for key, value in over.items():
        under = merged.get(key)
        both_tables = isinstance(value, dict) and isinstance(under, dict)
        merged[key] = overlaid(merged[key], value) if both_tables else value
    return merged


def nested(dotted: Mapping[str, object]) -> dict[str, Any]:
    """{"a.b": 1} as {"a": {"b": 1}}."""
    tree: dict[str, Any] = {}
    for key, value in dotted.items():
        head, *rest = key.split(".")
        for step in reversed(rest):
            value = {step: value}
        tree = overlaid(tree, {head: value})
    return tree


def dotted(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """{"a": {"b": 1}} as {"a.b": 1}."""
    flat: dict[str, Any] = {}
    for key, value in tree.items():
        flat |= (
            dotted(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
        )
    return flat
