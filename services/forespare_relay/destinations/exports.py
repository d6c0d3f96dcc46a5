"""A watched folder of an ERP's exports, which a mapping reads. Nothing is sent there."""

import os
from collections.abc import Sequence
from pathlib import Path

from forespare.importing import load_mapping
from forespare.plant.relay import Exports
from forespare.store.delivery_queue import Delivery
from forespare.sync.reader import Reader
from forespare_relay.destinations.base import Channel, Send
from forespare_relay.destinations.exports_reader import ExportsReader
from forespare_relay.errors import DeliveryError, RefusedError


class ExportsChannel(Channel):
    settings: Exports

    @property
    def address(self) -> str:
        return str(self._folder)

    def prepare(self, batch: Sequence[Delivery], reference: str) -> Send:
        raise RefusedError(f"{self.name} is only read, and takes no messages.")

    def check(self) -> str:
        mapping = load_mapping(self.home / self.settings.mapping)
        if not (self._folder.is_dir() and os.access(self._folder, os.R_OK | os.W_OK)):
            raise DeliveryError(f"{self._folder} is no folder that can be read and written.")
        return f"{self._folder} can be read, by a mapping of {len(mapping.tables)} table(s)."

    def reader(self) -> Reader:
        mapping = self.home / self.settings.mapping
        return ExportsReader(self._folder, mapping, self.settings, self.plant)

    @property
    def _folder(self) -> Path:
        return Path(os.path.normpath((self.home / self.settings.path).absolute()))
