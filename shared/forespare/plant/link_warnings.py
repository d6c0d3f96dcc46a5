"""Keys of [relay], [mqtt] and [kafka] that have no effect."""

from collections.abc import Iterator
from fnmatch import fnmatchcase

from forespare.plant.destination import Destination, Erp
from forespare.plant.file import Plant
from forespare.plant.mqtt import PLACEHOLDER
from forespare.plant.relay import DESTINATION_TYPES, Exports

Found = Iterator[tuple[str, str]]
_ONLY_FOR_SERVERS = {"timeout", "first_pause", "longest_pause", "give_up_after", "reconcile_every"}


def about_links(plant: Plant) -> Found:
    for kind in DESTINATION_TYPES if plant.relay else ():
        for name, destination in getattr(plant.relay, kind).items():
            for key, why in _idle_in_destination(plant, destination):
                yield f"relay.{kind}.{name}.{key}", why
    for name, section in (("mqtt", plant.mqtt), ("kafka", plant.kafka)):
        for number, rule in enumerate(section.topics if section else (), 1):
            place = f"{name}.topics.{number}"
            if not PLACEHOLDER.search(rule.part) and plant.resolve(rule.part) not in plant.parts:
                yield f"{place}.part", f"'{rule.part}' is no part, so its messages are set aside."
            if "time_unit" in rule.model_fields_set and rule.time is None:
                yield f"{place}.time_unit", "has no effect without time."
    mqtt = plant.mqtt
    if mqtt and mqtt.request_rebirth and all(rule.format != "sparkplug" for rule in mqtt.topics):
        yield "mqtt.request_rebirth", 'has no effect without a topic of format = "sparkplug".'


def _idle_in_destination(plant: Plant, destination: Destination) -> Found:
    stated = destination.model_fields_set
    for key in ("parts", "except_parts"):
        may_match_later = getattr(destination, "new_parts", ())
        for pattern in getattr(destination, key) if key in stated and not may_match_later else ():
            if pattern not in plant.parts and not any(fnmatchcase(n, pattern) for n in plant.parts):
                yield key, f"'{pattern}' has no effect, as it matches no part."
    if isinstance(destination, Exports):
        for key in sorted(stated & _ONLY_FOR_SERVERS):
            yield key, "has no effect on a folder of exports."
    if isinstance(destination, Erp) and "reads" not in stated:
        yield (
            "reads",
            "is not set, so the ERP's stock is not followed. Write "
            'reads = ["orders", "stock", "parts"], or list less on purpose.',
        )
    if destination.first_pause.seconds(0) > destination.longest_pause.seconds(0):
        yield "first_pause", "is above longest_pause."
    if "ca_file" in stated and (getattr(destination, "url", None) or "").startswith("http:"):
        yield "ca_file", "has no effect, as the address is not https."
    if getattr(destination, "new_parts", ()) and "parts" not in getattr(destination, "reads", ()):
        yield "new_parts", 'has no effect unless reads has "parts".'
