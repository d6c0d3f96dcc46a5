"""Which parts a source speaks for, and the ERP's numbers for them."""

from forespare.plant import Plant
from forespare.plant.destination import Source
from forespare.plant.file import unpadded
from forespare.sync.reader import Reader


def sources_of(plant: Plant) -> dict[str, Source]:
    destinations = plant.relay.destinations if plant.relay else {}
    return {
        name: each for name, each in destinations.items() if isinstance(each, Source) and each.reads
    }


class Materials:
    """`numbers` gives each part's ERP numbers: its own, then those that it supersedes."""

    def __init__(self, plant: Plant, name: str, settings: Source, reader: Reader) -> None:
        self.plant = plant
        rivals = {
            other: each
            for other, each in sources_of(plant).items()
            if other != name and set(each.reads) & set(settings.reads)
        }
        self.numbers: dict[str, tuple[str, ...]] = {}
        for number, part in plant.parts.items():
            chosen = part.erp.get("destination")
            is_shared = chosen in rivals or any(each.takes_part(number) for each in rivals.values())
            if chosen == name or (settings.takes_part(number) and not is_shared):
                self.numbers[number] = (reader.material(number, part.erp), *(part.replaces or ()))
        self._owners = {
            material: (part, material if place else part)
            for part, numbers in self.numbers.items()
            for place, material in enumerate(numbers)
        }
        self._unpadded = {unpadded(material): owner for material, owner in self._owners.items()}

    def find(self, material: str) -> tuple[str, str] | None:
        """Give a material's part, and the subject of its events, which may be an old number."""
        found = self._owners.get(material) or self._unpadded.get(unpadded(material))
        return found or ((material, material) if material in self.numbers else None)
