"""Tools with a hidden defect: both phases, from which the live rule is solved."""

from dataclasses import astuple

from forespare.decisions.proposals import Compared, Measured, Saving
from forespare.errors import InputError
from forespare.models.learning.rates import ParameterEstimate
from forespare.models.retirement.fitting import ToolFit
from forespare.models.retirement.histories import ToolHistory
from forespare.models.retirement.learning import compare, refit
from forespare.models.unit_lives import Life
from forespare.plant.changes import changes_to
from forespare.plant.tool import Tool
from forespare_policy.case import Case, Finding, measured
from forespare_policy.lives import UnitLives

_SIGNIFICANT = 0.01


def retune(case: Case) -> Finding:
    stated: Tool = case.file.need("tool", "re-tuning")
    current: Tool = case.policy.need("tool", "re-tuning")
    lives, since = UnitLives(case.log), max(case.since, case.log.usage_from)
    counted = [life for life in lives.lives if life.is_new and life.stays[0].start >= since]
    histories = [history for life in counted if (history := _history(lives, life))]
    notes = lives.notes
    if left_out := len(counted) - len(histories):
        notes.append(f"Tools left out, as they were defective with no count to go by: {left_out}.")
    if not any(history.ended for history in histories):
        raise InputError("the log holds no usage counts of a tool that went in new.")
    found = refit(stated, histories, seed=case.seed, prior_tools=case.tuning.prior_failures)
    if found.fit is None or found.comparison is None:
        return Finding(
            case.evidence(case.since, notes=notes), found.note[0].lower() + found.note[1:]
        )
    result = found.comparison
    if current != stated:
        result = compare(current, found.fit, histories, seed=case.seed)
    values = {"current": result.current_value, "proposed": result.proposed_value}
    evidence = case.evidence(
        case.since,
        figures=_figures(found.fit, stated),
        compared=[Compared(label="Earned by a tool", **values)],
        notes=[found.note, *notes],
    )
    if result.p_value > _SIGNIFICANT:
        return Finding(evidence, f"the {len(histories):,} tools agree with the present phases.")
    gain, margin = result.gain.mean, result.gain.ci95 or 0.0
    settings = found.tool.phase_settings()
    return Finding(
        evidence,
        changes=changes_to(case.policy, settings, settings),
        saving=Saving.between(
            gain,
            gain - margin,
            gain + margin,
            of=current.salvage or result.current_value,
            currency=case.policy.plant.currency,
            per="a tool",
        ),
    )


def _history(lives: UnitLives, life: Life) -> ToolHistory | None:
    """As in the live rule, a clean finding overrules an earlier defective one."""
    clean, defective = 0, None
    for instant, result in life.findings:
        count = round(lives.units_made(life, instant))
        if result == "ok":
            clean, defective = count, None
        elif defective is None:
            defective = count
    try:
        return ToolHistory(clean, defective, round(lives.units_made(life)), life.reason == "failed")
    except InputError:
        return None


def _figures(fit: ToolFit, stated: Tool) -> list[Measured]:
    phases = (
        ("Typical run until defective", fit.defect_onset, stated.defect_onset, fit.evidence.tools),
        ("Typical defective life", fit.defective_life, stated.defective_life, fit.evidence.failed),
    )
    figures = []
    for label, fitted, phase, count in phases:
        weibull = phase.discrete_weibull
        scale = stated.step * weibull[0] ** (-1 / weibull[1]) if weibull else None
        estimate, low, high = astuple(fitted.scale)
        figures.append(
            measured(label, ParameterEstimate(estimate, low, high, count), scale, "products")
        )
    return figures
