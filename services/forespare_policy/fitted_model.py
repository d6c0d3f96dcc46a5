"""What the log says of a part that wears out in machines, as settings and as evidence."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from forespare.decisions.proposals import ClassifierEvidence, Evidence, LifetimeEvidence, Measured
from forespare.errors import InputError
from forespare.models.learning.issues import estimate_issues
from forespare.models.learning.possible_lives import ObservedPart
from forespare.models.learning.wear import AlarmModel, PredictorQuality, WearFit, WearModel
from forespare.models.lifetimes.kaplan_meier import kaplan_meier
from forespare.models.lifetimes.lives import Lives, NoFitError
from forespare.models.lifetimes.optimizer import Z95
from forespare.models.posterior import wear_limit_shifts
from forespare.plant import Policy
from forespare.plant.changes import rounded
from forespare.plant.durations import YEAR, Span
from forespare.plant.lifetime import Lifetime, Mode
from forespare_policy import flows
from forespare_policy.case import Case, measured
from forespare_policy.lives import UnitLives

DRAWS = 40
_CURVE_POINTS = 80
_SLIGHT = 0.05
_FEWEST_WITHOUT_PRIOR = 10


@dataclass(frozen=True, slots=True)
class FittedModel:
    """`policy` is the present one with the `estimates`. `draws` are what else the truth may be."""

    policy: Policy
    estimates: dict[str, object]
    draws: list[Policy]
    evidence: Evidence
    units_per_shift: float | None
    too_little: str | None


def fit_model(case: Case) -> FittedModel:
    lives = UnitLives(case.log)
    since, notes = _start(case, lives)
    parts, fit = _fit(case, lives, since)
    after, drift_notes = case.after_drift()
    if after > since and (recent := _fit_if_different(case, lives, after, fit)):
        since, (parts, fit) = after, recent
        notes += drift_notes
    quality, lifetime = fit.quality(), fit.wear.lifetime
    stated = case.file.part.lifetime
    stated_mean = stated.mean_life if stated else None
    mean_life = measured("Mean life", fit.mean_life, stated_mean, lifetime.unit)
    estimates, delays = _delays(case)
    others, figures = _runs_and_issues(case, quality, since)
    evidence = case.evidence(
        since,
        lifetime=_lifetime_evidence(parts, lifetime, stated, _unit_shifts(case.file)),
        classifier=quality and _classifier_evidence(case.file, quality),
        figures=(mean_life, *delays.values(), *figures),
        notes=(*_notes(case, parts, fit.failures, quality), *notes, *lives.notes),
    )
    estimates |= _settings(case.file, fit.wear) | others
    if not case.policy.part.machines:
        estimates["machines"] = len(lives.places)
    policy = case.policy.with_settings(estimates, "The estimates")
    random = np.random.default_rng(case.seed)
    draws = [
        policy.with_settings(_settings(case.file, wear) | _drawn_delays(delays, random))
        for wear in fit.draws(DRAWS, random)
    ]
    return FittedModel(
        policy=policy,
        estimates=estimates,
        draws=draws,
        evidence=evidence,
        units_per_shift=lives.units_per_shift(),
        too_little=_too_little(case, fit.failures, evidence),
    )


def _start(case: Case, lives: UnitLives) -> tuple[float, list[str]]:
    """Without the predictions behind it, an early removal would pass for a chance one.

    A worn part's end is only in doubt within the wear limit, which matters if lives are short.
    """
    unseen = {"preventive", "other"}
    mean_life = case.file.mean_life_shifts("re-tuning") if case.file.part.lifetime else 0.0
    if wear_limit_shifts(case.policy) > _SLIGHT * mean_life:
        unseen.add("worn")
    first = min(case.log.first_prediction, case.log.until)
    early = (life for life in lives.lives if case.since <= life.stays[-1].end < first)
    if case.log.lacks_predictions and any(each.reason in unseen for each in early):
        day = case.policy.plant.calendar.day(first)
        return first, [f"Lives count from {day}, as the predictions before then are not at hand."]
    return case.since, []


def _fit(case: Case, lives: UnitLives, since: float) -> tuple[list[ObservedPart], WearFit]:
    parts = lives.watched(since)
    if not parts:
        raise InputError("the log holds no installation, so no part's age is known.")
    lifetime, worth = case.file.part.lifetime, case.tuning.prior_failures
    if lifetime is None:
        lifetime, worth = _vague_lifetime(case.file, parts), 1.0
    try:
        prior = WearModel(lifetime, _stated_alarms(case.file))
        return parts, WearFit(parts, prior, _unit_shifts(case.file), worth)
    except NoFitError:
        raise InputError("no lifetime of the plant file's family clearly fits the log.") from None


def _fit_if_different(
    case: Case, lives: UnitLives, since: float, whole: WearFit
) -> tuple[list[ObservedPart], WearFit] | None:
    """Parts that went in together fail in waves, which looks like drift but changes no lifetime."""
    try:
        parts, recent = _fit(case, lives, since)
    except InputError:
        return None
    pairs = [(recent.mean_life, whole.mean_life)]
    if (new := recent.quality()) and (old := whole.quality()):
        pairs += [(new.recall, old.recall), (new.fallout, old.fallout)]
    return (parts, recent) if any(late.rules_out(all_.value) for late, all_ in pairs) else None


def _vague_lifetime(file: Policy, parts: Sequence[ObservedPart]) -> Lifetime:
    failures = sum(part.longest is not None for part in parts)
    if failures < _FEWEST_WITHOUT_PRIOR:
        raise InputError(
            f"parts.{file.name}.lifetime is missing, and learning one takes "
            f"{_FEWEST_WITHOUT_PRIOR} failures; the log holds {failures}."
        )
    scale = sum(part.shortest - part.entry for part in parts) / failures
    return Lifetime(modes=(Mode(family="weibull", shape=1.5, scale=scale),))


def _unit_shifts(file: Policy) -> float:
    return file.lifetime_unit_shifts("re-tuning") if file.part.lifetime else 1.0


def _stated_alarms(file: Policy) -> AlarmModel | None:
    predictor = file.part.predictor
    if predictor is None or not (predictor.curve or predictor.window):
        return None
    fallout = 0.2 if predictor.fallout is None else predictor.fallout
    by_mode = predictor.mode_recall or {}
    if predictor.curve:
        return AlarmModel(tuple(range(len(predictor.curve) + 1)), predictor.curve, fallout, by_mode)
    recall = 0.7 if predictor.recall is None else predictor.recall
    return AlarmModel(file.window("re-tuning"), (recall,), fallout, by_mode)


def _settings(file: Policy, wear: WearModel) -> dict[str, object]:
    lifetime = wear.lifetime.model_dump(mode="json", exclude_none=True)
    lifetime["modes"] = [
        {key: rounded(value) if isinstance(value, float) else value for key, value in mode.items()}
        for mode in lifetime["modes"]
    ]
    settings: dict[str, object] = {"lifetime": lifetime}
    if wear.alarms:
        within = [rounded(chance, 3) for chance in wear.alarms.within]
        curved = file.get("predictor.curve")
        settings |= {"predictor.curve": within} if curved else {"predictor.recall": within[0]}
        settings["predictor.fallout"] = rounded(wear.alarms.fallout, 3)
    return settings


def _runs_and_issues(
    case: Case, quality: PredictorQuality | None, since: float
) -> tuple[dict[str, object], list[Measured]]:
    """How the predictor's errors run and, where a forecast may count them, the other issues."""
    settings: dict[str, object] = {}
    figures = []
    stated = case.file.get("predictor.correlation")
    if quality and (quality.correlation or stated or case.policy.get("predictor.correlation")):
        is_ruled_out = quality.correlation or quality.runs.rules_out(stated or 0.0)
        settings["predictor.correlation"] = round(quality.runs.value, 2) if is_ruled_out else stated
        figures.append(measured("Correlation of false alarms", quality.runs, stated))
    if case.policy.part.ordering.traits.forecasts or case.tuning.switch_rules:
        facts = [fact for fact in case.log.facts if fact.time >= since]
        years, spares = (case.log.until - since) / YEAR, case.file.part.spares
        if issues := estimate_issues(facts, years, spares, besides_removals=True):
            settings["spares.demand_per_year"] = rounded(issues.per_year.value, 3)
            settings["spares.variance_to_mean"] = rounded(issues.variance_to_mean, 3)
            stated = spares.demand_per_year if spares else None
            figures.append(measured("Other issues", issues.per_year, stated, "a year"))
    return settings, figures


def _delays(case: Case) -> tuple[dict[str, object], dict[str, Measured]]:
    seen = {"lead_time": ("Lead time", flows.lead_times)}
    if case.policy.part.repair:
        seen["repair.lead_time"] = ("Repair time", flows.repair_times)
    settings: dict[str, object] = {}
    figures: dict[str, Measured] = {}
    for key, (label, read) in seen.items():
        found, shown = case.duration(key, label, read(case.log, case.since))
        settings |= found
        figures |= zip(found, shown, strict=True)
    return settings, figures


def _drawn_delays(delays: dict[str, Measured], random: np.random.Generator) -> dict[str, object]:
    """Only of those that replace the plant file's."""
    return {
        key: str(Span(max(random.normal(each.value, (each.high - each.value) / Z95), 0), "days"))
        for key, each in delays.items()
        if each.plant_file is None or _differs(each)
    }


def _lifetime_evidence(
    parts: Sequence[ObservedPart], fitted: Lifetime, stated: Lifetime | None, unit_shifts: float
) -> LifetimeEvidence:
    ages = np.array([(each.shortest + (each.longest or each.shortest - 1)) / 2 for each in parts])
    entries = np.array([each.entry for each in parts])
    ended = [each.longest is not None for each in parts]
    curve = kaplan_meier(Lives.of(ages / unit_shifts, ended, entry=entries / unit_shifts))
    last = max(ages.max() / unit_shifts, fitted.mean_life)
    times = np.linspace(curve.start, last, _CURVE_POINTS)
    lines = zip(
        times, *(curve.of_model(each, times) for each in (fitted, stated or fitted)), strict=True
    )
    fields: dict[str, Any] = {
        "points": curve.points(),
        "curves": [{"time": at, "fitted": new, "plant_file": old} for at, new, old in lines],
    }
    return LifetimeEvidence(unit=fitted.unit, lives=len(parts), failures=sum(ended), **fields)


def _classifier_evidence(file: Policy, quality: PredictorQuality) -> ClassifierEvidence:
    stated = _stated_alarms(file)
    recall = stated.recall if stated and file.get("predictor.curve") else None
    return ClassifierEvidence(
        recall=measured("Recall", quality.recall, recall or file.get("predictor.recall")),
        fallout=measured("Fall-out", quality.fallout, file.get("predictor.fallout")),
        predictions=quality.predictions,
        hidden=quality.hidden,
    )


def _notes(
    case: Case, parts: Sequence[ObservedPart], failures: int, quality: PredictorQuality | None
) -> list[str]:
    worth = case.tuning.prior_failures
    note = f"Of {len(parts):,} parts watched, {failures:,} failed or were found worn."
    if case.file.part.lifetime is None:
        note += " The plant file states no lifetime, so a Weibull one was fitted."
    elif failures < worth:
        note += " That is little, so the lifetime stays near the plant file's."
    else:
        note += f" The plant file's lifetime weighs as {worth:g} more."
    notes = [note]
    if quality is None and case.file.part.predictor:
        notes.append("No predictions could be scored, so recall and fall-out stay as they are.")
    if quality and quality.hidden:
        notes.append(
            f"The outcome of {quality.hidden:,} of the {quality.predictions:,} predictions was "
            "never seen. The fit weighs every life that those parts could have had; the "
            "Kaplan-Meier steps cannot, and lie too high if parts came out on alarms alone."
        )
    if quality and quality.correlation:
        notes.append(
            f"False alarms come in runs (correlation {quality.correlation:.2f}), and are "
            "simulated so."
        )
    return notes


def _too_little(case: Case, failures: int, evidence: Evidence) -> str | None:
    figures = list(evidence.figures)
    if evidence.classifier:
        figures += [evidence.classifier.recall, evidence.classifier.fallout]
    if failures >= case.tuning.prior_failures / 2 or any(map(_differs, figures)):
        return None
    return f"the log says too little (failures so far: {failures}), so the plant file stands."


def _differs(figure: Measured) -> bool:
    return figure.plant_file is not None and not figure.low <= figure.plant_file <= figure.high
