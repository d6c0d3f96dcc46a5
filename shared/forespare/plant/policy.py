"""One part's settings with all that they depend on: what the core and the models are given."""

import tomllib
from collections.abc import Iterable, Mapping
from typing import Any, Self

from forespare.errors import InputError
from forespare.plant.calendar import Calendar, Delay, Schedule
from forespare.plant.durations import DAY, SECONDS, WORKING_DAYS, YEAR, Span
from forespare.plant.part import Part
from forespare.plant.section import Section, nested, overlaid, validated
from forespare.plant.site import RepairGroup, Site
from forespare.plant.working_time import DAY_NAMES

MAX_WINDOW_SHIFTS = 1000


class Policy(Section):
    """Self-contained, so that a copy in the event log explains every decision made under it."""

    name: str
    plant: Site
    part: Part
    group: RepairGroup | None = None

    def get(self, key: str) -> Any:
        """The value of a dotted key of the part; None where it or its section is absent."""
        value: Any = self.part
        for step in key.split("."):
            value = getattr(value, step, None)
        return value

    def need(self, key: str, purpose: str) -> Any:
        """The value of a dotted key, or an error that names it and says what needs it."""
        value = self.get(key)
        if value is None:
            raise InputError(f"parts.{self.name}.{key} is missing; {purpose} needs it.")
        return value

    def with_settings(self, settings: Mapping[str, object], place: str = "--set") -> Self:
        """A copy with some dotted keys of the part changed. None clears an optional key."""
        if not settings:
            return self
        given = overlaid(self.part.model_dump(mode="json", exclude_none=True), nested(settings))
        return self.model_copy(update={"part": validated(Part, given, place)})

    @property
    def working(self) -> Calendar:
        """The part's calendar of worked shifts."""
        return self.plant.working(self.part.calendar)

    def seconds(self, span: Span) -> float:
        return self.working.seconds(span) if span.is_worked else span.seconds(0)

    def shifts(self, span: Span) -> float:
        return self.working.shifts(span)

    def delay(self, span: Span) -> Delay:
        return Delay(span, self.working)

    def schedule(self, section: str, purpose: str) -> Schedule:
        """When the reviews of `ordering` or of `repair` fall."""
        period, weekday = self.need(f"{section}.review", purpose), self.get(f"{section}.review_on")
        every, months = self.plant.calendar, period.seconds(0) / SECONDS["months"]
        is_monthly = period.unit in ("months", "years") and abs(months - round(months)) < 1e-9
        if self.working == every and not weekday:  # a whole number of shifts stays that
            is_monthly = is_monthly and not _is_whole(self.shifts(period))
        if (
            weekday
            and not is_monthly
            and (period.is_worked or period.seconds(0) % SECONDS["weeks"])
        ):
            raise InputError(
                f"parts.{self.name}.{section}.review: "
                "with review_on it must be whole weeks or months."
            )
        shifts = max(1, round(self.shifts(period)))
        if not (is_monthly or weekday):
            shifts = max(1, self._whole(period, f"{section}.review"))
        day = DAY_NAMES.index(weekday) if weekday else None
        return Schedule(
            every, self.working, period, shifts, round(months) if is_monthly else 0, day
        )

    def whole_shifts(self, key: str, purpose: str) -> int:
        """A duration in whole shifts. For a review by the calendar, that is its mean."""
        if key.endswith(".review"):
            return self.schedule(key.removesuffix(".review"), purpose).shifts
        return self._whole(self.need(key, purpose), key)

    def window(self, purpose: str) -> tuple[int, int]:
        """The predictor's window (lo, hi] in shifts."""
        key = "predictor.window"
        low, high = (self._whole(span, key) for span in self.need(key, purpose))
        if not low < high <= MAX_WINDOW_SHIFTS:
            raise InputError(
                f"parts.{self.name}.{key}: the second value must be above the first "
                f"and at most {MAX_WINDOW_SHIFTS} shifts."
            )
        return low, high

    @property
    def held_shifts(self) -> int:
        """For how many shifts a prediction stands, its own included."""
        every = self.get("predictor.every")
        if every and not every.is_worked and every.seconds(0) < SECONDS["weeks"]:
            every = Span(every.seconds(0) / DAY, WORKING_DAYS)  # daily means on each day of work
        return max(1, round(self.shifts(every))) if every else 1

    def lifetime_unit_shifts(self, purpose: str) -> float:
        """How many shifts one unit of the lifetime distribution is."""
        return self.shifts(Span(1, self.need("lifetime", purpose).unit))

    def mean_life_shifts(self, purpose: str) -> float:
        return float(self.need("lifetime", purpose).mean_life) * self.lifetime_unit_shifts(purpose)

    @property
    def shifts_per_year(self) -> float:
        """The worked shifts of the plant's first year, so less its holidays and closures."""
        if (working := self.working) == self.plant.calendar:
            return YEAR / self.plant.shift_seconds
        return max(1, working.shift_at(working.start_of(1) + YEAR - 1))

    def _whole(self, span: Span, key: str) -> int:
        shifts = self.shifts(span)
        if self.working != self.plant.calendar and not span.is_worked:
            return max(round(shifts), 1 if shifts else 0)
        if not _is_whole(shifts):
            raise InputError(
                f"parts.{self.name}.{key}: '{span}' is {shifts:g} shifts; it must be a whole "
                f'number of them, such as "{max(1, round(shifts))} shifts".'
            )
        return round(shifts)


def _is_whole(shifts: float) -> bool:
    return abs(shifts - round(shifts)) <= 1e-6 * min(shifts, 1)


def parse_assignments(assignments: Iterable[str]) -> dict[str, object]:
    """KEY=VALUE words with TOML values. What is not TOML is text, as shells strip quotes.

    KEY= with no value clears the key.
    """
    settings: dict[str, object] = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals or not key.strip():
            raise InputError(f"--set {assignment}: write KEY=VALUE, as ordering.reorder_level=12.")
        try:
            settings[key.strip()] = tomllib.loads(f"value = {text}")["value"]
        except (ValueError, RecursionError):
            settings[key.strip()] = text.strip() or None
    return settings
