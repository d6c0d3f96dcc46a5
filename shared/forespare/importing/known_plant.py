"""What an import knows of the plant that its events are for."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field

from forespare.errors import InputError
from forespare.plant import Plant
from forespare.plant.calendar import Calendar

FittedParts = Callable[[Collection[str]], Iterable[tuple[str, str]]]
"""Given machines, gives pairs of a machine and a part that the books know in it."""


@dataclass(frozen=True, slots=True)
class KnownPlant:
    """Without a plant file, every number is a part of its own and there is no calendar."""

    plant: Plant | None = None
    fitted_parts: FittedParts = lambda _machines: ()
    served_parts: Callable[[], Collection[str] | None] = lambda: None
    """Those of a running service, for want of its plant file."""
    issued: Mapping[str, Collection[str]] = field(default_factory=dict)
    """By work order, the parts that goods issues in other files have booked to it."""

    def parts(self) -> Collection[str] | None:
        return self.plant.parts if self.plant else self.served_parts()

    def old_numbers(self, name: str) -> tuple[str, ...]:
        part = self.plant.parts.get(name) if self.plant else None
        return (part.replaces or ()) if part else ()

    def resolve(self, number: str) -> str:
        return self.plant.resolve(number) if self.plant else number

    def lacks(self, number: str) -> bool:
        return self.plant is not None and self.resolve(number) not in self.plant.parts

    @property
    def has_calendar(self) -> bool:
        return bool(self.plant and (self.plant.site.working_time or self.plant.site.calendars))

    def calendar(self, number: str, machine: object) -> Calendar:
        """The worked shifts of a machine, or else of the part."""
        if self.plant is None:
            raise InputError(
                "a step in shifts or working days follows the plant's calendar. Name the plant "
                'file with --plant, or give the step in clock time, such as "8 hours".'
            )
        site, part = self.plant.site, self.plant.parts.get(self.resolve(number))
        line = site.calendar_name(str(machine)) if machine else None
        return site.working(line or (part.calendar if part else None))


UNKNOWN_PLANT = KnownPlant()
