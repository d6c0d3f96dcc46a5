"""Options and argument types that several commands share."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from forespare.errors import InputError


class _CheckedPath(click.Path):
    """A file path. An output with no folder, or that is another file of the command, is refused."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        path = Path(str(super().convert(value, param, ctx)))
        if not path.parent.is_dir():
            raise InputError(f"{path}: the folder {path.parent} does not exist.")
        named = ctx.meta.setdefault(__name__, []) if ctx else []
        for other_param, other, written in named:
            if other_param is not param and (written or self.writable) and _same(path, other):
                what = "another output" if written and self.writable else "the input"
                raise InputError(f"{path}: that would overwrite {what}. Choose another name.")
        named.append((param, path, self.writable))
        return path


def _same(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.is_file() and one.samefile(other)
    return one.resolve() == other.resolve()


EXISTING_FILE = _CheckedPath(exists=True, dir_okay=False)
NEW_FILE = _CheckedPath(dir_okay=False, writable=True)


def check_ending(path: Path | None, endings: Sequence[str]) -> None:
    if path and path.suffix.lower() not in endings:
        raise InputError(f"{path}: the name must end in one of {', '.join(endings)}.")


def _chart_file(_context: click.Context, _option: click.Parameter, path: Path | None) -> Any:
    if path:
        from forespare.charts.figure import FORMATS

        check_ending(path, FORMATS)
    return path


class Number(click.FloatRange):
    """A range that also refuses 'nan' and 'inf', which pass every comparison or none."""

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        number = super().convert(value, param, ctx)
        if not math.isfinite(number):
            self.fail(f"{value} is not a finite number.", param, ctx)
        return number


plant_argument = click.argument("plant_file", metavar="PLANT", type=EXISTING_FILE)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
as_of_option = click.option(
    "--as-of",
    metavar="DATE",
    type=click.DateTime(["%Y-%m-%d", "%Y-%m-%dT%H:%M", "%Y-%m-%d %H:%M", "%Y-%m-%dT%H:%M:%S"]),
    help="When the lists of stock and open orders were true. A date means the end of that day.",
)
seed_option = click.option(
    "--seed",
    type=click.IntRange(0, 2**32 - 1),
    default=1,
    show_default=True,
    help="The same seed gives the same result.",
)
chart_option = click.option(
    "--chart", type=NEW_FILE, callback=_chart_file, help="Draw a chart: .png, .svg or .pdf."
)
set_option = click.option(
    "--set",
    "assignments",
    multiple=True,
    metavar="KEY=VALUE",
    help="Override one key of the part with a TOML value, such as ordering.reorder_level=12.",
)
