"""Scores and sensor readings: which part they are for, and their entry in the mapping."""

import re
import statistics
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from forespare.errors import InputError, did_you_mean
from forespare.models.spares.header_units import days_in
from forespare.plant.changes import rounded
from forespare.plant.durations import DAY, parse_span
from forespare.setup.groups import Rule, TableGroup
from forespare.setup.questions import Interview
from forespare.setup.roles import words
from forespare.setup.work_orders import Replacement

NO_PART = "none"
_CLEAR = 5.0
"""Standard errors by which the scores must jump at a part's replacements."""
_FEWEST = 3
_MOST_CHOICES = 30
_MOST_SENSORS = 50
_HORIZON = re.compile(r"(\d+) ?(d|days?|t|tage?n?|h|hours?|w|weeks?)\b")
_UNIT_BY_LETTER = {"d": "days", "t": "days", "h": "hours", "w": "weeks"}
_LIFE_UNITS = {1: "days", 7: "weeks", 1 / 24: "hours"}
_PREDICTED = ("probability", "remaining_life", "score", "health", "alarm")


@dataclass(frozen=True, slots=True)
class ScoredPart:
    machines: set[str]
    predictor: dict[str, Any]
    """The plant file's keys. Empty for a part with only sensor readings."""


@dataclass(frozen=True, slots=True)
class PartClues:
    descriptions: Mapping[str, str]
    """Of every part."""
    replacements: Sequence[Replacement]
    issue_days: Mapping[str, set[int]]


def write_scores(
    group: TableGroup, clues: PartClues, interview: Interview
) -> dict[str, ScoredPart]:
    jumps = _jump_scores(group, clues)
    if group.column("part"):
        part, parts = group.part_value(), group.parts()
    else:
        part = _ask_for_part(group, clues, jumps, interview)
        parts = [part] * len(group.cells("date"))
    if part == NO_PART:
        group.discard("Its scores are for none of the parts.")
        return {}
    place = {"machine": group.name_value("machine"), **group.values(position="position")}
    said, predictor = _prediction(group, jumps.get(parts[0]) if parts else None, interview)
    events = [{"type": "prediction.made", "data": place | said}] if said else []
    events += _readings(group, place, interview)
    if not events:
        group.discard("None of its columns is a score or a reading.")
        return {}
    group.rule = {"part": part, "time": group.time_value(), "events": events}
    if said and (every := _rhythm(group)):
        predictor["every"] = every
    machines = defaultdict[str, set[str]](set)
    for each, machine in zip(parts, group.names("machine"), strict=True):
        if machine and each in clues.descriptions:
            machines[each].add(machine)
    for each, names in machines.items():
        worked_on = {one.machine for one in clues.replacements if one.part == each}
        if worked_on and not worked_on & names:
            interview.notes.append(
                f"{group.name} and the work orders share no machine of {each}: they say "
                f"{min(names)!r} and {min(worked_on)!r}. Spell them alike, or each counts twice."
            )
    return {each: ScoredPart(names, predictor) for each, names in machines.items()}


def _ask_for_part(
    group: TableGroup, clues: PartClues, jumps: Mapping[str, float], interview: Interview
) -> str:
    ranked = sorted(jumps, key=lambda part: -abs(jumps[part]))
    best, second = ([abs(jumps[each]) for each in ranked] + [0, 0])[:2]
    name = {word for word in words(group.name).split() if len(word) > 3}
    named = [
        part
        for part, text in clues.descriptions.items()
        if name & set(words(text).split()) or (len(part) > 3 and part in group.name)
    ]
    default, why = None, ""
    if best >= max(_CLEAR, 1.5 * second):
        default, why = ranked[0], "The scores jump whenever it is replaced."
    elif len(named) == 1:
        default, why = named[0], "The file is named after it."

    def check(answer: str) -> None:
        if answer != NO_PART and answer not in clues.descriptions:
            hint = did_you_mean(answer, list(clues.descriptions)[:2000])
            raise InputError(f"{answer!r:.60} is not in the parts list.{hint}")

    likely = dict.fromkeys([*filter(None, [default]), *ranked[:3], *named[:3]])
    listed = ", ".join(f"{part} ({clues.descriptions[part]:.40})" for part in likely)
    is_small = len(clues.descriptions) <= _MOST_CHOICES
    answer = interview.ask(
        f"scored_part:{group.name}",
        f"Which part are the scores in {group.name} for? Give its number, or '{NO_PART}'.",
        {**clues.descriptions, NO_PART: "leave the table out"} if is_small else None,
        default=default,
        why=f"{why} Likeliest: {listed}.".strip() if listed else "",
        check=check,
    )
    return answer or "?"


def _jump_scores(group: TableGroup, clues: PartClues) -> dict[str, float]:
    """Say for each part how far the scores fall when it is replaced, in standard errors.

    Without work orders, a goods issue stands for a replacement in whichever machine jumps most.
    """
    role = next(
        filter(group.column, ("score", "probability", "health", "remaining_life", "reading")), ""
    )
    values = group.numbers(role)
    ordered = sorted(each for each in values if each is not None)
    series = defaultdict[str, dict[int, float]](dict)
    for machine, time, value in zip(
        group.names("machine"), group.moments("date"), values, strict=True
    ):
        if time and value is not None:
            series[machine][time.toordinal()] = bisect_left(ordered, value) / len(ordered)
    days = {machine: sorted(each) for machine, each in series.items()}

    def fall(machine: str, day: int) -> float | None:
        own = days.get(machine, [])
        before, after = bisect_left(own, day) - 1, bisect_right(own, day)
        if before < 0 or after == len(own):
            return None
        return series[machine][own[before]] - series[machine][own[after]]

    seen = defaultdict[str, list[float | None]](list)
    for each in clues.replacements:
        if each.machine in series and each.part in clues.descriptions:
            seen[each.part].append(fall(each.machine, each.time.toordinal()))
    usual = [fall(machine, day) for machine, own in days.items() for day in own]
    if not seen and days and len(days) <= _MOST_SENSORS:
        way = -1 if role in ("health", "remaining_life") else 1
        span = range(
            min(each[0] for each in days.values()), max(each[-1] for each in days.values())
        )
        most = {day: way * max(way * (fall(each, day) or 0) for each in days) for day in span}
        usual = [most.get(day) for day in set[int]().union(*days.values())]
        seen.update(
            {part: [most.get(day) for day in some] for part, some in clues.issue_days.items()}
        )
    known = [each for each in usual if each is not None]
    if len(known) < 2 or not (spread := statistics.pstdev(known)):
        return {}
    mean, found = statistics.fmean(known), {}
    for part, falls in seen.items():
        if len(some := [each for each in falls if each is not None]) >= _FEWEST:
            found[part] = (statistics.fmean(some) - mean) / spread * len(some) ** 0.5
    return found


def _prediction(
    group: TableGroup, jump: float | None, interview: Interview
) -> tuple[Rule, dict[str, Any]]:
    """Give a prediction's data in the mapping, and the predictor's keys in the plant file."""
    data, predictor = group.values(fails="alarm"), dict[str, Any]()
    if group.column("probability"):
        is_percent = max((each or 0 for each in group.numbers("probability")), default=0) > 1
        data["probability"] = group.value("probability", **({"scale": 0.01} if is_percent else {}))
    if column := group.column("remaining_life"):
        stated = _LIFE_UNITS.get(days_in(words(column)) or 0)
        unit = interview.ask(
            f"life_unit:{group.name}",
            f"In what unit is {column} in {group.name}?",
            {each: each for each in ("days", "hours", "weeks", "shifts")}
            | {"none": "leave the column out"},
            default=stated or ("none" if data else None),
            is_asked=stated is None,
        )
        if unit != "none":
            data["remaining_life"] = f"{{{column}}} {unit}"
    if role := next(filter(group.column, ("score", "health")), None):
        is_clear = jump is not None and abs(jump) >= _CLEAR
        is_risk = (jump or 0) > 0 if is_clear else role == "score"
        answer = interview.ask(
            f"worse:{group.name}",
            f"Which {group.column(role)} in {group.name} is the worse one?",
            {"high": "a high one", "low": "a low one"},
            default="high" if is_risk else "low",
            why="So it is before the replacements." if is_clear else "",
            is_asked=not is_clear,
        )
        way = 1 if answer == "high" else -1
        data["score"] = group.value(role, **({} if way > 0 else {"negate": True}))
        scores = sorted(way * each for each in group.numbers(role) if each is not None)
        if scores and not 0 <= scores[0] <= scores[-1] <= 1:
            predictor["threshold"] = rounded(scores[int(0.95 * len(scores))], 3)
    if data:
        predictor["window"] = ["0 days", _horizon(group, interview)]
    return data, predictor


def _horizon(group: TableGroup, interview: Interview) -> str | None:
    headers = words(" ".join(map(group.column, _PREDICTED)))
    named = _HORIZON.search(headers)

    def check(answer: str) -> None:
        if not DAY / 3 <= parse_span(answer).seconds(DAY / 3) <= 330 * DAY:
            raise InputError("give from 8 hours to 330 days.")

    return interview.ask(
        f"horizon:{group.name}",
        f"How far ahead do the scores in {group.name} look?",
        default=f"{named[1]} {_UNIT_BY_LETTER[named[2][0]]}" if named else "30 days",
        is_asked=named is None,
        check=check,
    )


def _readings(group: TableGroup, place: Rule, interview: Interview) -> list[Rule]:
    columns = [column for column, role in group.tables[0].found.roles.items() if role == "reading"]
    if len(columns) > _MOST_SENSORS:
        interview.problems.append(
            f"{group.name} has more than {_MOST_SENSORS} columns of readings."
        )
    return [
        {
            "type": "sensor.read",
            "when": {column: {"none_of": ""}},
            "data": place
            | {"sensor": group.value("sensor") if group.column("sensor") else words(column) or "x"}
            | {"value": {"column": column}},
        }
        for column in columns
    ]


def _rhythm(group: TableGroup) -> str | None:
    """Give the usual time between a machine's predictions, if that is more than a shift."""
    if group.column("clock"):
        times = set(zip(group.cells("date"), group.cells("clock"), strict=True))
        if len(times) > 2 * len(group.counts("date")):
            return None
    seen = defaultdict[str, set[float]](set)
    for machine, time in zip(group.cells("machine"), group.moments("date"), strict=True):
        if time:
            seen[machine].add(time.toordinal() + time.hour / 24)
    gaps = [after - before for each in seen.values() for before, after in pairwise(sorted(each))]
    days = statistics.median(gaps) if gaps else 1
    if days < 0.4:
        return None
    return "1 day" if days < 1.5 else "1 week" if 6 <= days <= 8 else f"{round(days)} days"
