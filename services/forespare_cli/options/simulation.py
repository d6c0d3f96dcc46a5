"""What simulate, optimize, sweep and backtest share."""

import functools
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

import click

from forespare.plant import Policy, load_plant, parse_assignments
from forespare_cli.options.common import (
    Number,
    json_option,
    plant_argument,
    seed_option,
    set_option,
)

Command = TypeVar("Command", bound=Callable[..., Any])


def _together(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


@dataclass(frozen=True, slots=True)
class PartStudy:
    """The chosen part's policy, with --set applied, and how to run and print its study."""

    policy: Policy
    seed: int
    as_json: bool
    resolve: Callable[[str], str]
    """Gives the part that a number stands for."""
    plant_file: Path
    assigned: dict[str, object]
    """What --set has changed."""


def part_options(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add PLANT, --part, --set, --seed and --json, and pass them on as `study`."""

    @functools.wraps(command)
    def gathered(
        plant_file: Path,
        part: str,
        assignments: Sequence[str],
        seed: int,
        as_json: bool,
        **others: Any,
    ) -> Any:
        plant = load_plant(plant_file)
        assigned = parse_assignments(assignments)
        policy = plant.policy(part).with_settings(assigned)
        study = PartStudy(policy, seed, as_json, plant.resolve, plant_file, assigned)
        return command(study=study, **others)

    part_option = click.option("--part", required=True, help="The part number.")
    return _together(plant_argument, part_option, set_option, seed_option, json_option)(gathered)


def condition_options(command: Command) -> Command:
    """Passes the fields of Conditions, by name."""
    return _together(
        click.option(
            "--years",
            type=Number(0, 10_000, min_open=True),
            help="The length of a run.  [default: 1, or three mean lives or lead times if longer]",
        ),
        click.option(
            "--on-hand",
            type=click.IntRange(0, 10**9),
            help="The stock at the start.  [default: the rule's level plus one for each machine]",
        ),
        click.option(
            "--ample-stock", is_flag=True, help="Leave stock out: a part is always at hand."
        ),
        click.option(
            "--order-cost", type=Number(0, 1e15), default=0.0, help="The cost of placing an order."
        ),
        click.option(
            "--units-per-shift",
            type=Number(1e-6, 1e15),
            help="What one machine makes, for limits that are stated in units.",
        ),
        click.option("--threads", type=click.IntRange(1, 256), help="[default: one a processor]"),
    )(command)


def runs_option(default: int, purpose: str) -> Callable[[Command], Command]:
    runs = click.IntRange(1, 1_000_000)
    return click.option("--runs", type=runs, default=default, show_default=True, help=purpose)


fill_rate_option = click.option(
    "--min-fill-rate", type=Number(0, 1), help="Accept only settings with at least this fill rate."
)


def in_brief(settings: Mapping[str, object]) -> str:
    """The tuned values, for one cell of a table."""
    return ", ".join(
        f"{key.partition('.')[2]} {value}"
        for key, value in settings.items()
        if value is not None
        and key not in ("inspection.rule", "inspection.model")
        and key.startswith(("inspection.", "ordering."))
    )


def figure_cell(name: str, estimate: object) -> str:
    return f"{estimate:.4f}" if name == "fill_rate" else f"{estimate:,.2f}"
