"""Reading a plant file: defaults, then part tables, then each part's own section."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from pydantic import AwareDatetime, Field

from forespare.errors import InputError, NotFoundError, did_you_mean
from forespare.plant.catalogue import PartTable, read_part_table
from forespare.plant.mqtt import KafkaTopics, MqttSettings
from forespare.plant.part import Part
from forespare.plant.policy import Policy
from forespare.plant.relay import RelaySettings
from forespare.plant.roles import ApprovalSettings
from forespare.plant.section import Section, Words, dotted, overlaid, read_toml, validated
from forespare.plant.site import RepairGroup, Site
from forespare.plant.tuning import ReportSettings, TuningSettings

_PART_NUMBER = re.compile(r"[^\x00-\x20\x7f]([^\x00-\x1f\x7f]{0,198}[^\x00-\x20\x7f])?")


class HistorySettings(Section):
    """What happened before Forespare. A service loads it once, at its first start."""

    events: Words
    """A file of events, found from the plant file's folder."""
    as_of: AwareDatetime
    """When it ends."""


class PlantFile(Section):
    """The top level of a plant file. `defaults` and each of `parts` take the keys of Part."""

    plant: Site = Site()
    history: HistorySettings | None = None
    defaults: dict[str, Any] = Field(default_factory=dict)
    part_tables: tuple[PartTable, ...] = ()
    parts: dict[str, dict[str, Any]] = Field(default_factory=dict)
    repair_groups: dict[str, RepairGroup] = Field(default_factory=dict)
    relay: RelaySettings | None = None
    mqtt: MqttSettings | None = None
    kafka: KafkaTopics | None = None
    tuning: TuningSettings | None = None
    report: ReportSettings | None = None
    approval: ApprovalSettings = ApprovalSettings()


@dataclass(frozen=True, slots=True)
class Plant:
    """A loaded plant file. `sources` are the files it came from, the plant file first."""

    site: Site
    parts: Mapping[str, Part]
    repair_groups: Mapping[str, RepairGroup]
    relay: RelaySettings | None
    mqtt: MqttSettings | None
    tuning: TuningSettings | None
    sources: tuple[Path, ...]
    default_keys: frozenset[str] = frozenset()
    """The keys, to two steps, that [defaults] or a part table's defaults set."""
    overrides: Mapping[str, frozenset[str]] = field(default_factory=dict)
    """By part, those of `default_keys` that it gives a value of its own."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """The part that each superseded number and each `erp.material` stands for."""
    defaults: Mapping[str, Any] = field(default_factory=dict)
    own_keys: Mapping[str, frozenset[str]] = field(default_factory=dict)
    """By part, the top-level keys that its section or a part table sets for good."""
    from_erp: frozenset[str] = frozenset()
    """The parts that have master data from an ERP."""
    kafka: KafkaTopics | None = None
    report: ReportSettings | None = None
    erp_keys: Mapping[str, frozenset[str]] = field(default_factory=dict)
    """By part, the dotted keys whose values are the ERP's."""
    added: Mapping[str, str] = field(default_factory=dict)
    """The parts that are in no file, each with the planner who added it."""
    history: HistorySettings | None = None
    follows_erp: bool = False
    """Whether a part table is only a copy of the ERP's list, min and max included."""
    approval: ApprovalSettings = field(default_factory=ApprovalSettings)

    @property
    def export_folders(self) -> dict[str, Path]:
        """The watched folders of an ERP's exports, by name."""
        folders, home = self.relay.exports if self.relay else {}, self.sources[0].parent
        return {name: (home / each.path).absolute() for name, each in folders.items()}

    def inherits(self, name: str, key: str) -> bool:
        return key in self.default_keys and key not in self.overrides.get(name, ())

    def resolve(self, number: str) -> str:
        """Give the part that a number stands for, or else the number as it is."""
        if number in self.parts:
            return number
        return self.aliases.get(number) or self.aliases.get(unpadded(number), number)

    def policy(self, name: str) -> Policy:
        name = self.resolve(name)
        part = self.parts.get(name)
        if part is None:
            hint = did_you_mean(name, self.parts) if len(self.parts) <= 2000 else ""
            raise NotFoundError(f"Part '{name}' is not in the plant file.{hint}")
        in_shop = part.repair is not None and part.repair.by == "shop"
        group = self.repair_groups[part.repair.group] if part.repair and in_shop else None
        return Policy.model_construct(name=name, plant=self.site, part=part, group=group)


def load_plant(path: Path | str) -> Plant:
    """Read and check a plant file and the part tables that it names."""
    path = Path(path)
    file = validated(PlantFile, read_toml(path), str(path))
    given: dict[str, dict[str, Any]] = {}
    places: dict[str, str] = {}
    own: dict[str, frozenset[str]] = {}
    for table in file.part_tables:
        for name, settings, place in read_part_table(table, path.parent):
            if not table.follows_erp:
                own[name] = own.get(name, frozenset()).union(_stated_keys(settings))
            given[name] = overlaid(given.get(name, {}), settings)
            places[name] = place
    for name, settings in file.parts.items():
        own[name] = own.get(name, frozenset()).union(_stated_keys(settings))
        given[name] = overlaid(given.get(name, {}), settings)
        places[name] = str(path)
    shared: dict[str, object] = {}
    parts = {
        name: _part(name, overlaid(file.defaults, settings), places[name], shared)
        for name, settings in given.items()
    }
    stated = (file.defaults, *(table.defaults for table in file.part_tables))
    defaults = [dotted(each) for each in stated]
    _check_calendars(file.plant, parts, places)
    aliases = _supersede(parts, places)
    alike: dict[frozenset[str], frozenset[str]] = {}
    return Plant(
        aliases=_materials(parts) | aliases,
        site=file.plant,
        parts=parts,
        repair_groups=_repair_groups(file.repair_groups, parts, path),
        relay=file.relay,
        mqtt=file.mqtt,
        kafka=file.kafka,
        tuning=file.tuning,
        report=file.report,
        approval=file.approval,
        history=file.history,
        follows_erp=any(table.follows_erp for table in file.part_tables),
        sources=(path, *(path.parent / table.file for table in file.part_tables)),
        default_keys=frozenset(
            ".".join(key.split(".")[:steps])
            for each in defaults
            for key in each
            for steps in (1, 2)
        ),
        overrides=_overrides(given, defaults),
        defaults=file.defaults,
        own_keys={
            name: alike.setdefault(keys, keys)
            for name in given
            for keys in [own.get(name, frozenset())]
        },
    )


def _stated_keys(settings: Mapping[str, Any]) -> list[str]:
    """Each `erp` key counts for itself, as the ERP may state the supplier."""
    erp = settings.get("erp")
    return [*settings, *(f"erp.{key}" for key in (erp if isinstance(erp, dict) else ()))]


def with_parts(plant: Plant, parts: Mapping[str, Part]) -> Plant:
    """Give a copy in which these parts are added or replaced."""
    groups = _repair_groups(plant.repair_groups, parts, plant.sources[0])
    return replace(plant, parts={**plant.parts, **parts}, repair_groups=groups)


def is_part_number(name: str) -> bool:
    return _PART_NUMBER.fullmatch(name) is not None


def _overrides(
    given: Mapping[str, dict[str, Any]], defaults: list[dict[str, Any]]
) -> dict[str, frozenset[str]]:
    keys = {key for each in defaults for key in each}
    found: dict[str, frozenset[str]] = {}
    alike: dict[frozenset[str], frozenset[str]] = {}
    for name, settings in given.items() if keys else ():
        own = dotted(settings)
        if differing := frozenset(
            key for key in own.keys() & keys if all(each.get(key) != own[key] for each in defaults)
        ):
            found[name] = alike.setdefault(differing, differing)
    return found


def _part(name: str, settings: dict[str, Any], place: str, shared: dict[str, object]) -> Part:
    """Equal sections become one object, which keeps a catalogue of 100,000 parts small."""
    if not is_part_number(name):
        raise InputError(
            f"{place}: part number {name[:60]!r} must be 1 to 200 characters, "
            "with no control characters and no space at either end."
        )
    marks = {key: f"{key}{value!r}" for key, value in settings.items() if isinstance(value, dict)}
    known = {key: shared[mark] for key, mark in marks.items() if mark in shared}
    part = validated(Part, settings | known, place, f"parts.{name}")
    for key, mark in marks.items():
        shared[mark] = getattr(part, key)
    return part


def unpadded(number: str) -> str:
    """Strip a material number of the zeros that an ERP pads it with."""
    return number.lstrip("0") or number if number.isdecimal() else number


def _check_calendars(site: Site, parts: Mapping[str, Part], places: Mapping[str, str]) -> None:
    for name, part in parts.items():
        if part.calendar is not None and part.calendar not in (site.calendars or {}):
            raise InputError(
                f"{places[name]}, parts.{name}.calendar: there is no [plant.calendars."
                f"{part.calendar}].{did_you_mean(part.calendar, site.calendars or {})}"
            )


def _supersede(parts: dict[str, Part], places: Mapping[str, str]) -> dict[str, str]:
    """Take superseded numbers out of `parts`, and give the newest part that each one leads to."""
    successors: dict[str, str] = {}
    for name, part in parts.items():
        for old in part.replaces or ():
            if successors.setdefault(old, name) != name:
                raise InputError(
                    f"{places[name]}, parts.{name}.replaces: "
                    f"'{successors[old]}' replaces '{old}' too."
                )
    newest: dict[str, str] = {}
    for old, name in successors.items():
        for _ in successors:
            if name not in successors:
                break
            name = successors[name]
        if name in successors:
            raise InputError(f"{places[name]}, parts.{name}.replaces: it comes back to itself.")
        newest[old] = name
    for old, name in newest.items():
        was, part = parts.pop(old, None), parts[name]
        if was and was.unit and part.unit and was.unit != part.unit:
            raise InputError(
                f"{places[name]}, parts.{name}.replaces: '{old}' is counted in {was.unit}, "
                f"not {part.unit}."
            )
        if old not in (part.replaces or ()):
            parts[name] = part.model_copy(update={"replaces": (*(part.replaces or ()), old)})
    return newest


def _materials(parts: Mapping[str, Part]) -> dict[str, str]:
    """Give the part of each material number that only one part has."""
    owners: dict[str, list[str]] = {}
    for name, part in parts.items():
        if material := part.erp.get("material"):
            owners.setdefault(unpadded(material), []).append(name)
    return {material: names[0] for material, names in owners.items() if len(names) == 1}


def _repair_groups(
    stated: Mapping[str, RepairGroup], parts: Mapping[str, Part], path: Path
) -> dict[str, RepairGroup]:
    """The stated groups. A plant that states none gets default ones for its shop parts."""
    groups = dict(stated)
    for name, part in parts.items():
        if part.repair and part.repair.by == "shop" and part.repair.group not in groups:
            if stated:
                raise InputError(
                    f"{path}, parts.{name}.repair.group: there is no [repair_groups."
                    f"{part.repair.group}].{did_you_mean(part.repair.group, stated)}"
                )
            groups[part.repair.group] = RepairGroup()
    return groups
