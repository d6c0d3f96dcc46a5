"""A copy of a plant file in which one part has other settings."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any

from forespare.core.rules import Rules
from forespare.errors import InputError
from forespare.plant import load_plant, toml_text
from forespare.plant.section import nested, overlaid, read_toml


def check_destination(source: Path, out: Path) -> None:
    if out.exists() and out.samefile(source):
        raise InputError(f"--out {out}: that is the plant file, and a copy loses its comments.")
    if not out.parent.is_dir():
        raise InputError(f"--out {out}: there is no folder {out.parent}.")


def write_plant_copy(source: Path, out: Path, part: str, settings: Mapping[str, object]) -> None:
    """Write the copy, unless it would not load. A setting of None removes its key."""
    tree = overlaid(read_toml(source), {"parts": {part: nested(settings)}})
    text = "\n".join(_lines(tree, ())).lstrip() + "\n"
    with NamedTemporaryFile("w", encoding="utf-8", dir=out.parent, delete=False) as file:
        file.write(text)
    written = Path(file.name)
    try:
        policy = load_plant(written).policy(part)
        if left := [key for key, value in settings.items() if value is None and policy.get(key)]:
            raise InputError(f"{left[0]} must go, but it comes from [defaults] or a table.")
        Rules(policy)
        written.chmod(source.stat().st_mode & 0o666 | 0o200)
        written.replace(out)
    except InputError as error:
        cause = str(error).replace(os.fspath(written), os.fspath(out))
        beside = "" if out.parent.samefile(source.parent) else f" Write it beside {source}."
        raise InputError(f"--out {out} is not written: {cause}{beside}") from None
    finally:
        written.unlink(missing_ok=True)


def _lines(table: Mapping[str, Any], path: tuple[str, ...]) -> Iterator[str]:
    plain = {k: v for k, v in table.items() if v is not None and not isinstance(v, Mapping)}
    if path and (plain or not table):
        yield f"\n[{'.'.join(map(toml_text.key, path))}]"
    yield from (toml_text.line(toml_text.key(key), value) for key, value in plain.items())
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _lines(value, (*path, key))
