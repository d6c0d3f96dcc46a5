"""Trying each destination's connection, with no database."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import dataclass

from forespare.errors import InputError, NotFoundError, did_you_mean
from forespare.plant import Plant
from forespare.store.delivery_routing import settings_of
from forespare_relay.destinations import open_channel


@dataclass(frozen=True, slots=True)
class Check:
    destination: str
    works: bool
    detail: str


def check_destinations(plant: Plant, names: tuple[str, ...] = ()) -> list[Check]:
    """Try the named destinations, or all. Feeds get a test message; nothing is ordered."""
    destinations = settings_of(plant).destinations
    if not destinations:
        raise InputError(f"{plant.sources[0]}: its [relay] section names no destination.")
    for name in names:
        if name not in destinations:
            hint = did_you_mean(name, destinations)
            raise NotFoundError(f"{plant.sources[0]}: there is no destination '{name}'.{hint}")

    def check(name: str) -> Check:
        with closing(open_channel(name, destinations[name], lambda: plant)) as channel:
            try:
                return Check(name, True, channel.check())
            except Exception as error:
                return Check(name, False, channel.secrets.explain(error))

    with ThreadPoolExecutor(len(destinations)) as pool:
        return list(pool.map(check, names or destinations))
