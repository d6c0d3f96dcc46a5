"""A stop or a start that names no part is one event for each of the machine's parts."""

from collections.abc import Iterable, Sequence

from forespare.errors import InputError
from forespare.importing.drafts import Draft, Found
from forespare.importing.event_rule import EVERY_PART
from forespare.importing.known_plant import KnownPlant


def lacks_a_part(found: Found) -> bool:
    return any(part == EVERY_PART for _, (part, _, _) in found)


class MachineParts:
    """The parts of each machine, from an import's other events and from the plant's books."""

    def __init__(self, wanted: Sequence[Found], drafts: Iterable[Draft], known: KnownPlant) -> None:
        self._parts: dict[str, set[str]] = {
            str(data["machine"]): set()
            for found in wanted
            for _, (part, _, data) in found
            if part == EVERY_PART
        }
        if not self._parts:
            return
        imported = ((str(draft.machine), draft.part) for draft in drafts if draft.machine)
        for machine, part in {*imported, *known.fitted_parts(self._parts)}:
            if machine in self._parts and not known.lacks(part):
                self._parts[machine].add(known.resolve(part))

    def spread(self, found: Found) -> Found:
        return [
            (rule, (each, time, data))
            for rule, (part, time, data) in found
            for each in (self._of(str(data["machine"])) if part == EVERY_PART else [part])
        ]

    def _of(self, machine: str) -> list[str]:
        if not self._parts[machine]:
            raise InputError(
                f"no part is known in machine '{machine}'. Import its installations in the same "
                "run, or load into the plant that has them."
            )
        return sorted(self._parts[machine])
