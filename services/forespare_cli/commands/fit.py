"""forespare fit: lifetime distributions from a table of lives."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any, get_args

import click

from forespare.errors import InputError
from forespare.plant import load_plant
from forespare.plant.lifetime import FAMILIES, Family, Lifetime, Mode
from forespare_cli.options.common import EXISTING_FILE, NEW_FILE, chart_option, json_option
from forespare_cli.options.tables import table_options
from forespare_cli.output import note, print_json, print_table, progress, say
from forespare_cli.recorded_events import RecordedEvents

if TYPE_CHECKING:
    from forespare.models.lifetimes.fit import Fit
    from forespare.models.lifetimes.lives import Lives
    from forespare.models.lifetimes.ranking import Ranking
    from forespare.tables import TableOptions

UNITS = get_args(Lifetime.model_fields["unit"].annotation)


@click.command("fit")
@click.argument("file", type=EXISTING_FILE)
@click.argument("event_files", metavar="[EVENTS]...", nargs=-1, type=EXISTING_FILE)
@click.option("--part", help="If FILE is a plant file: the part whose lives the log holds.")
@click.option("--url", help="A running service, to read the log from instead of EVENTS.")
@click.option("--time", metavar="COL", help="The age at failure, or when last seen.")
@click.option("--event", metavar="COL", help="Whether it failed: 1/0, true/false, failed/running.")
@click.option("--censored", metavar="COL", help="Instead of --event, where 1 means still running.")
@click.option("--entry", metavar="COL", help="The age at which the records of the part begin.")
@click.option("--last-ok", metavar="COL", help="For a failure found later: the age last seen good.")
@click.option("--count", metavar="COL", help="How many parts the row stands for.")
@click.option("--cause", metavar="COL", help="The cause of failure; fits one mode for each.")
@click.option(
    "--population",
    type=click.IntRange(1, 10**9),
    help="Parts in all; those not listed still run, at the table's oldest age.",
)
@click.option(
    "--family",
    "families",
    multiple=True,
    type=click.Choice(list(FAMILIES), case_sensitive=False),
    help="Fit only this family. May be repeated.",
)
@click.option("--mixture", is_flag=True, help="Also try a defect and a wear mode, without causes.")
@click.option(
    "--method",
    type=click.Choice(["likelihood", "rank"]),
    default="likelihood",
    show_default=True,
    help="rank: regression on probability paper, for Weibull unless --family is given.",
)
@click.option("--unit", type=click.Choice(UNITS), help="The unit of the ages, for --out.")
@click.option("--out", type=NEW_FILE, help="Write the best fit as TOML for a plant file.")
@chart_option
@json_option
@table_options
def command(
    file: Path,
    event_files: tuple[Path, ...],
    part: str | None,
    url: str | None,
    population: int | None,
    families: tuple[Family, ...],
    mixture: bool,
    method: str,
    unit: str | None,
    out: Path | None,
    chart: Path | None,
    as_json: bool,
    table_options: TableOptions,
    **columns: Any,
) -> None:
    """Fit lifetime distributions to a table of lives, and rank them by AIC.

    List the parts that still run or were removed early too: without them, lives seem too short.
    FILE may instead be a plant file, with --part and an event log.
    """
    from forespare.models.lifetimes.files import write_fitted_file
    from forespare.models.lifetimes.lives import NoFitError
    from forespare.models.lifetimes.ranking import rank_families

    events = RecordedEvents(part or "", event_files, url)
    if part or event_files or url or file.suffix.lower() == ".toml":
        for name, value in (columns | {"population": population, "unit": unit}).items():
            if value is not None and (name, value) != ("unit", "shifts"):
                raise InputError(f"--{name.replace('_', '-')} is for a table, not an event log.")
        lives, unit = _logged_lives(file, events, mixture), "shifts"
    else:
        if columns["time"] is None:
            raise InputError("Name the column of the ages with --time.")
        unit = unit or _unit_in(columns["time"])
        if out and unit is None:
            raise InputError(f"--out needs the unit of the ages. Add --unit: {', '.join(UNITS)}.")
        lives = _listed_lives(file, columns, table_options, population)
    families = families or (("weibull",) if method == "rank" else tuple(FAMILIES))
    try:
        with progress("Fitting", len(families) + (mixture or bool(lives.causes))) as advance:
            ranking = rank_families(
                lives, families, by_rank=method == "rank", mixture=mixture, advance=advance
            )
    except NoFitError as error:
        raise InputError(f"{file}: {error}") from None
    if chart:
        from forespare.charts.lifetimes import draw_fits

        draw_fits(chart, lives, ranking, f"Age ({unit or columns['time']})")
    if out and unit:
        about = f"Fitted by {method} to {lives.parts:,} lives with {lives.failures:,} failures."
        write_fitted_file(out, ranking.best.lifetime(unit), about)
    if as_json:
        print_json({**_result(lives, ranking), "method": method, "unit": unit})
    else:
        _print(lives, ranking, unit)
    for name, why in ranking.not_fitted.items():
        note(f"Not fitted, {name}: {why}")
    for warning in ranking.warnings:
        note(warning)
    if events.rejected:
        raise SystemExit(1)


def _listed_lives(
    file: Path, columns: dict[str, Any], options: TableOptions, population: int | None
) -> Lives:
    from forespare.models.lifetimes.files import Columns, read_lives

    lives, assumed = read_lives(file, Columns(**columns), options, population)
    for line in assumed:
        note(line)
    if columns["event"] is None and columns["censored"] is None:
        note("Without --event, every row counts as a failure.")
    if columns["cause"] is not None and not lives.causes:
        note(f"No failure has a cause in column {columns['cause']}.")
    return lives


def _logged_lives(plant_file: Path, events: RecordedEvents, causes: bool) -> Lives:
    from forespare.models.lifetimes.from_log import lives_of
    from forespare.models.unit_lives import recorded_units

    if not events.part or plant_file.suffix.lower() != ".toml":
        raise InputError("For an event log, write: fit PLANT.toml EVENTS --part PART.")
    plant = load_plant(plant_file)
    units = recorded_units(plant.policy(events.part), events, plant.resolve)
    lives, notes = lives_of(units, events.part, causes=causes)
    for line in notes:
        note(line)
    return lives


def _unit_in(column: str) -> str | None:
    """The unit that a header such as "Age (days)" names."""
    words = "".join(letter if letter.isalpha() else " " for letter in column.lower()).split()
    named = [unit for unit in UNITS if unit in words]
    return named[0] if len(named) == 1 else None


def _result(lives: Lives, ranking: Ranking) -> dict[str, object]:
    return {
        "best": ranking.best.family,
        "parts": lives.parts,
        "failures": lives.failures,
        "fits": [_fit_result(fit, ranking) for fit in ranking.fits],
        "not_fitted": ranking.not_fitted,
        "warnings": ranking.warnings,
        "kaplan_meier": ranking.curve.points(),
    }


def _fit_result(fit: Fit, ranking: Ranking) -> dict[str, object]:
    modes = [
        {"family": mode.family, **mode.parameters, "intervals": _intervals(fit, index)}
        for index, mode in enumerate(fit.modes)
    ]
    named = [
        {"name": mode.name, "share": mode.share, **keys}
        for mode, keys in zip(fit.modes, modes, strict=True)
    ]
    return {
        **(modes[0] if len(modes) == 1 else {"family": fit.family, "modes": named}),
        "log_likelihood": fit.log_likelihood,
        "aic": fit.aic,
        "mean_life": fit.mean_life,
        "mean_life_interval": fit.mean_life_interval,
        "kaplan_meier_gap": ranking.curve.largest_gap(fit.lifetime()),
        **({} if fit.r_squared is None else {"r_squared": fit.r_squared}),
    }


def _print(lives: Lives, ranking: Ranking, unit: str | None) -> None:
    best = ranking.best
    print_table(
        f"{lives.parts:,} lives with {lives.failures:,} failures",
        [
            "Family",
            "Parameters",
            "Mean life",
            "Log-likelihood",
            "AIC",
            f"Gap to {ranking.curve.name}",
        ],
        [
            [
                fit.family,
                "\n".join(map(_format_mode, fit.modes)),
                f"{fit.mean_life:,.6g}",
                f"{fit.log_likelihood:,.3f}",
                f"{fit.aic:,.2f}",
                f"{ranking.curve.largest_gap(fit.lifetime()):.1%}",
            ]
            for fit in ranking.fits
        ],
    )
    if best.mean_life_interval is None:
        say(f"Best: {best.family}, {_format_mode(best.modes[0])}; r² {best.r_squared:.4f}.")
        return
    rows = [
        (f"{mode.name or ''} {name}".strip(), getattr(mode, name), *limits)
        for index, mode in enumerate(best.modes)
        for name, limits in _intervals(best, index).items()
    ]
    mean_life = f"mean life ({unit})" if unit else "mean life"
    rows.append((mean_life, best.mean_life, *best.mean_life_interval))
    print_table(
        f"Best: {best.family}",
        ["", "Estimate", "95% from", "to"],
        [[name, *(f"{value:,.6g}" for value in values)] for name, *values in rows],
    )


def _intervals(fit: Fit, mode: int) -> dict[str, tuple[float, float]]:
    return dict(fit.intervals[mode]) if fit.intervals else {}


def _format_mode(mode: Mode) -> str:
    parameters = ", ".join(f"{name} {value:.6g}" for name, value in mode.parameters.items())
    return f"{mode.share:.0%} {mode.name}: {mode.family}, {parameters}" if mode.name else parameters
