"""Keeping the books in step with a source: one round of reading, and the reconciliation.

Every step can be repeated, and the bookmark moves last. So a kill at any point loses nothing and
counts nothing twice.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import asdict
from functools import partial

import msgspec

from forespare.plant.destination import Source
from forespare.plant.file import is_part_number, unpadded
from forespare.store import sent_orders, sources
from forespare.store.engine.stored_part import decode_state
from forespare.store.plant_watcher import PlantWatcher
from forespare.store.queries import fetch_value
from forespare.store.rejected import set_aside
from forespare.store.store import Store
from forespare.store.sync_batch import BatchWriter
from forespare.sync.master_data import fitted
from forespare.sync.materials import Materials
from forespare.sync.reader import Batch, Bookmark, PartMaster, Reader, Scope


class Synchroniser:
    """One source's rounds. Only one may run at a time: the relay holds the destination's lock."""

    def __init__(
        self,
        store: Store,
        watcher: PlantWatcher,
        name: str,
        settings: Source,
        reader: Reader,
        address: str,
    ) -> None:
        self.settings = settings
        self._store, self._watcher, self._reader = store, watcher, reader
        self._name, self._address = name, address
        self._bookmark: Bookmark = {}
        self._known: Materials | None = None
        self._has_heard = False

    def run_round(self) -> None:
        """Read what is new, and reconcile the parts that are due."""
        with self._store.transaction() as connection:
            self._bookmark = sources.open_source(connection, self._name, self._address)
        self._has_heard = False
        self._read_changes()
        if self._reader.can_be_asked:
            self._reconcile()
        if self._has_heard:
            with self._store.transaction() as connection:
                sources.mark_heard(connection, self._name, self.settings)

    @property
    def _materials(self) -> Materials:
        plant = self._watcher.plant
        if self._known is None or self._known.plant is not plant:
            self._known = Materials(plant, self._name, self.settings, self._reader)
        return self._known

    def _read_changes(self) -> set[str]:
        """Store each batch. Gives the parts of which something was new."""
        moved: set[str] = set()
        for batch in self._reader.changes(self._scope(self._materials.numbers), self._bookmark):
            self._adopt_masters(batch.parts)
            moved |= self._writer().write(batch)
            with self._store.transaction() as connection:
                sources.save_bookmark(connection, self._name, batch.bookmark)
            self._bookmark, self._has_heard = batch.bookmark, True
            self._reader.stored(batch)
        return moved

    def _reconcile(self) -> None:
        """Adopt the ERP's figures. A part that moves while they are read waits for a round."""
        reader, reads, every = self._reader, self.settings.reads, self.settings.reconcile_every
        with self._store.transaction() as connection:
            is_whole = sources.is_reconciliation_due(connection, self._name, every.seconds(0))
        due = set(self._materials.numbers) if is_whole else self._unreconciled()
        if "parts" in reads and (is_whole or due):
            self._adopt_masters(reader.parts(self._scope(due)) or ())
        if is_whole:
            with self._store.transaction() as connection:
                sources.begin_reconciliation(connection, self._name)
        if is_whole or due:
            due = self._unreconciled()  # with the new parts
        if not due:
            return
        scope = self._scope(due)
        orders = reader.open_orders(scope) if "orders" in reads else None
        stock = reader.stock(scope) if "stock" in reads else None
        still = due - self._read_changes()
        self._writer().reconcile(Batch({}, orders=orders, stock=stock), still)
        with self._store.transaction() as connection:
            sources.mark_reconciled(connection, self._name, still)

    def _unreconciled(self) -> set[str]:
        with self._store.transaction() as connection:
            return self._materials.numbers.keys() - sources.reconciled_parts(connection, self._name)

    def _scope(self, parts: Collection[str]) -> Scope:
        numbers = self._materials.numbers
        with self._store.transaction() as connection:
            sent = sent_orders.followed(connection, self._name, self._address, numbers)
            rows = connection.execute("SELECT part, state FROM parts WHERE on_order > suggested")
            states = [decode_state(state) for part, state in rows if part in parts]
            query = "SELECT count(*) FROM parts WHERE on_hand > 0 AND part = ANY(%s)"
            in_stock = fetch_value(connection, query, [list(parts)])
        return Scope(
            parts_in_stock=in_stock,
            materials={material for part in parts for material in numbers.get(part, ())},
            sent=[each for part, orders in sent.items() if part in parts for each in orders],
            open_orders={number for state in states for number in state.open_lines},
        )

    def _writer(self) -> BatchWriter:
        return BatchWriter(
            self._store,
            self._name,
            self._address,
            self.settings,
            self._materials,
            needs_opening=self._reader.can_be_asked,
        )

    def _adopt_masters(self, masters: Sequence[PartMaster]) -> None:
        if not masters or "parts" not in self.settings.reads:
            return
        ours, plant = dict(self._by_part(masters)), self._watcher.plant_file
        with self._store.transaction() as connection:
            sources.save_masters(connection, ours)
        misfits = [
            (msgspec.json.encode(asdict(master)), problem)
            for part, master in ours.items()
            if (problem := fitted(plant, part, master)[1])
        ]
        if misfits:
            self._store.write(partial(set_aside, refused=misfits, origin=f"relay {self._name}"))
        self._watcher.follow_master_data()

    def _by_part(self, masters: Iterable[PartMaster]) -> Iterable[tuple[str, PartMaster]]:
        for master in masters:
            found, number = self._materials.find(master.material), master.material
            if found is None and is_part_number(number):
                new = [
                    each
                    for each in (number, unpadded(number))
                    if self.settings.takes_new_part(each)
                ]
                found = (new[0], new[0]) if new else None
            if found and found[0] == found[1]:  # a superseded number's master data says nothing
                yield found[0], master
