"""forespare plan retirement-fit: a tool's two phases from a maintenance log."""

from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

import click

from forespare.errors import InputError
from forespare_cli.options.common import EXISTING_FILE, NEW_FILE, Number, json_option, seed_option
from forespare_cli.options.tables import table_options
from forespare_cli.output import note, print_json, print_table, say

if TYPE_CHECKING:
    from forespare.models.retirement.fitting import ToolFit
    from forespare.models.retirement.learning import PolicyComparison
    from forespare.tables import TableOptions

MONEY = Number(0, 1e15)


@click.command("retirement-fit")
@click.argument("log", type=EXISTING_FILE)
@click.option("--tool", "tool_column", default="tool", help="The column that names the tool.")
@click.option("--counter", default="counter", help="The column with the products it had made.")
@click.option("--event", default="event", help="The column that says what happened.")
@click.option("--step", type=click.IntRange(1, 10**9), help="Products per model step.")
@click.option("--current", type=EXISTING_FILE, help="A problem or plant file to compare with.")
@click.option("--part", help="The part, if --current is a plant file with several tools.")
@click.option(
    "--prior-tools",
    type=Number(0, 1e6),
    default=0,
    help="Shrink toward --current, which then weighs as this many tools.",
)
@click.option("--reward", type=MONEY, help="What one product earns.")
@click.option("--salvage", type=MONEY, help="What retiring a tool before it fails earns.")
@click.option("--inspection-cost", type=MONEY, help="What one inspection costs.")
@click.option("--defect-loss", type=MONEY, help="How much less a defective tool's product earns.")
@click.option("--out", type=NEW_FILE, help="Write a problem file for `plan retirement`.")
@table_options
@seed_option
@json_option
def command(
    *,
    log: Path,
    tool_column: str,
    counter: str,
    event: str,
    step: int | None,
    current: Path | None,
    part: str | None,
    prior_tools: float,
    out: Path | None,
    table_options: "TableOptions",
    seed: int,
    as_json: bool,
    **money_options: float | None,
) -> None:
    """Fit a tool's two phases from a maintenance log.

    LOG has a row per entry (tool, counter, event: ok, defective, failed, retired or running) or
    a row per tool (last_clean, found_defective, ended, failed). --out needs the money: give it
    with --reward, --salvage and --inspection-cost, or take it from --current.
    """
    from forespare.models.lifetimes.lives import NoFitError
    from forespare.models.retirement.files import load_tool, money_of, write_tool
    from forespare.models.retirement.fitting import fit_phases, suitable_step
    from forespare.models.retirement.histories import LogColumns, read_histories
    from forespare.models.retirement.learning import compare

    money = {key: value for key, value in money_options.items() if value is not None}
    present = load_tool(current, part).with_settings(money) if current else None
    if present is None and (part or prior_tools):
        raise InputError("--part and --prior-tools go with --current.")
    if present and step not in (None, present.step):
        raise InputError(f"--step {step}: the tool in --current has steps of {present.step}.")
    money = money_of(present) if present else money
    missing = [key for key in ("reward", "salvage", "inspection_cost") if key not in money]
    if out and missing:
        flags = ", ".join(f"--{key.replace('_', '-')}" for key in missing)
        raise InputError(f"--out needs {flags}, or --current with a file that has the money.")

    histories = read_histories(log, LogColumns(tool_column, counter, event), table_options)
    step = present.step if present else step or suitable_step(histories)
    try:
        fit = fit_phases(histories, step, present, prior_tools)
    except NoFitError as error:
        raise InputError(f"{log}: {error}") from None
    comparison = compare(present, fit, histories, seed=seed) if present else None
    if out:
        write_tool(out, fit.tool(money), f"Both phases are fitted on {len(histories):,} tools.")
        note(f"Wrote {out}. Next: forespare plan retirement {out}")
    if as_json:
        keys = ("defect_onset", "defective_life", "step", "log_likelihood")
        fitted = {key: getattr(fit, key) for key in keys}
        print_json({**fitted, **asdict(fit.evidence), "comparison": comparison})
    else:
        _print_fit(fit)
        if comparison:
            _print_comparison(comparison)


def _print_fit(fit: "ToolFit") -> None:
    seen = fit.evidence
    say(
        f"{seen.tools:,} tools: {seen.inspected:,} inspected, {seen.found_defective:,} found "
        f"defective, {seen.failed:,} failed. Log-likelihood {fit.log_likelihood:,.2f}.\n"
    )
    phases = {"Defect onset": fit.defect_onset, "Defective life": fit.defective_life}
    print_table(
        f"Discrete Weibull phases, {fit.step:,} products a step",
        ("Phase", "Parameter", "Estimate", "95% from", "to"),
        [
            (name, parameter, *(f"{number:{spec}}" for number in asdict(interval).values()))
            for name, phase in phases.items()
            for parameter, interval, spec in (
                ("rate (lambda)", phase.rate, ".3g"),
                ("shape (beta)", phase.shape, ".3f"),
                ("scale, in products", phase.scale, ",.1f"),
            )
        ],
    )


def _print_comparison(comparison: "PolicyComparison") -> None:
    verdict = "speaks against" if comparison.p_value < 0.05 else "is consistent with"
    say(f"The log {verdict} the current phases (p = {comparison.p_value:.2g}).")
    if comparison.impossible:
        say(f"They rule out {comparison.impossible:,} of its tools.")
    say(
        f"Under the fit, a tool earns {comparison.current_value:,.2f} with the current policy and "
        f"{comparison.proposed_value:,.2f} with the fitted one. Over the fit's uncertainty the "
        f"gain is {comparison.gain:,.2f}."
    )
