"""Which of SAP's rows are about our parts."""

from collections.abc import Iterable

from forespare.plant import Plant
from forespare.plant.file import unpadded
from forespare.plant.sap import Sap
from forespare.sync.reader import Scope
from forespare_relay.destinations.sap_odata import Row

LONGEST_MATERIAL = 40


def plain(material: str) -> str:
    return unpadded(material).upper()


class OurMaterials:
    """The materials of a round, each in its own plant."""

    def __init__(self, scope: Scope, settings: Sap, plant: Plant) -> None:
        elsewhere = {
            plain(part.erp.get("material", name)): other
            for name, part in plant.parts.items()
            if (other := part.erp.get("plant") or part.erp.get("Plant"))
        }
        self._numbers = {plain(each): each for each in scope.materials}
        usual = str(settings.item_fields.get("Plant", settings.plant))
        self._plants = {each: elsewhere.get(each, usual) for each in self._numbers}
        self.materials = [each for each in self._plants if len(each) <= LONGEST_MATERIAL]
        self.plants = {settings.plant, *self._plants.values()}

    def plant_of(self, material: str) -> str | None:
        return self._plants.get(plain(material))

    def among(self, rows: Iterable[Row]) -> list[Row]:
        """Pick our rows, with the material written as the scope has it."""
        return [
            row | {"Material": self._numbers[plain(row["Material"])]}
            for row in rows
            if self.plant_of(row["Material"]) == row["Plant"]
        ]
