"""Reading the files that an ERP has dropped into a folder.

A file that has been stored moves to `done`. One that cannot be used stays, and keeps the source
from counting as fresh until it is replaced or taken away.
"""

import hashlib
import heapq
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from operator import attrgetter
from pathlib import Path

import msgspec

from forespare.errors import InputError
from forespare.importing import Conversion, KnownPlant, ListOptions, Mapping, convert, load_mapping
from forespare.importing.matching import MatchedFile, match_file
from forespare.importing.snapshots import Snapshot
from forespare.plant import Plant
from forespare.plant.relay import Exports
from forespare.sync.export_folder import DONE, VOUCHED, is_uploaded, waiting_files
from forespare.sync.reader import (
    Batch,
    Bookmark,
    OrderLine,
    OrderList,
    Reader,
    Scope,
    StockLevel,
    StockList,
)
from forespare.tables import TableOptions
from forespare.tables.reading import WORKBOOK_MARKS
from forespare_relay.errors import DeliveryError

_FILES_AT_ONCE = 50
_WORKBOOKS_REMEMBERED = 200
_MOST_BAD_ROWS = 1000
_WORK_ORDERS_REMEMBERED = 2000


class _LatestList(msgspec.Struct):
    as_of: datetime
    rows: int
    arrived: float


class _Memory(msgspec.Struct):
    """The bookmark."""

    latest: dict[str, _LatestList] = {}
    """By kind."""
    workbooks: list[tuple[str, datetime]] = []
    """Digests, each with its list's time. A new export never has the same bytes, as text may."""
    refused: dict[str, tuple[str, str]] = {}
    """By name: the stamps of the file and the mapping, and the reason."""
    issued: dict[str, list[str]] = {}
    """By work order, the wear parts that were issued to it."""


@dataclass(slots=True)
class _Export:
    path: Path
    stamp: str
    conversion: Conversion
    digest: str | None
    matched: MatchedFile


class ExportsReader(Reader):
    def __init__(
        self, folder: Path, mapping: Path, settings: Exports, plant: Callable[[], Plant]
    ) -> None:
        self._folder, self._mapping, self._settings, self._plant = folder, mapping, settings, plant
        self._memory = _Memory()

    def changes(self, scope: Scope, bookmark: Bookmark) -> Iterator[Batch]:
        self._memory = memory = msgspec.convert(bookmark, _Memory)
        try:
            files = {str(path.relative_to(self._folder)): path for path in self._files()}
            memory.refused = {name: each for name, each in memory.refused.items() if name in files}
            yield from self._read_new(files, scope)
        except OSError as error:
            raise DeliveryError(f"{error.filename} cannot be used: {error.strerror}.") from None
        except InputError as error:
            raise DeliveryError(str(error)) from None
        if faults := [*(reason for _, reason in memory.refused.values()), *self._overdue()]:
            raise DeliveryError(" ".join(faults[:3]))

    def _files(self) -> Iterator[Path]:
        return (path for path in waiting_files(self._folder) if path != self._mapping)

    def _read_new(self, files: dict[str, Path], scope: Scope) -> Iterator[Batch]:
        refused = self._memory.refused
        new = [
            (name, path)
            for name, path in files.items()
            if self._has_settled(path) and self._stamp(path) != refused.get(name, [None])[0]
        ]
        if not new:
            return
        mapping, exports = load_mapping(self._mapping), []
        for name, path in new[:_FILES_AT_ONCE]:
            stamp = self._stamp(path)
            refused.pop(name, None)
            try:
                exports.append(self._read(path, stamp, mapping, scope))
            except InputError as error:
                refused[name] = (stamp, str(error))
                body = msgspec.json.encode({"file": name})
                yield Batch(self._bookmark(), set_aside=[(body, str(error))])
        for place, each in enumerate(exports):  # again, now that all goods issues are known
            if any(rules.parts_from_issues for rules, _ in each.matched.tables):
                exports[place] = self._read(each.path, each.stamp, mapping, scope)
        exports = [each for each in exports if self._stamp(each.path) == each.stamp]
        yield from self._batches(exports, mapping)
        for export in exports:
            self._put_away(export)

    def _read(self, path: Path, stamp: str, mapping: Mapping, scope: Scope) -> _Export:
        with path.open("rb") as file:
            is_workbook = file.read(4) in WORKBOOK_MARKS
            digest = hashlib.file_digest(file, "sha256").hexdigest()[:24] if is_workbook else None
        as_of, latest = dict(self._memory.workbooks).get(digest or ""), self._memory.latest
        in_books = {"orders": len(scope.open_orders), "stock": scope.parts_in_stock}
        options = ListOptions(
            as_of=as_of,
            is_whole=as_of is not None or VOUCHED in path.name.lower().split("."),
            expected=lambda kind: latest[kind].rows if kind in latest else in_books[kind],
            as_events=False,
        )
        known = KnownPlant(self._plant(), issued=self._memory.issued)
        matched = match_file(path, mapping, TableOptions())
        conversion = convert(mapping, [matched], known=known, lists=options)
        if conversion.refused:
            whole = path.with_suffix(f".{VOUCHED}{path.suffix}").name
            raise InputError(f"{conversion.refused[0]} If it is right, rename it to {whole}.")
        issued = list(conversion.issued.items())[-_WORK_ORDERS_REMEMBERED:]
        self._memory.issued = {order: sorted(parts) for order, parts in issued}
        return _Export(path, stamp, conversion, digest, matched)

    def _batches(self, exports: list[_Export], mapping: Mapping) -> Iterator[Batch]:
        """New parts come first, then movements, and last the lists that sum them up.

        The very first lists go ahead, orders before stock, so that the history behind them is
        not judged against a stock that nobody has counted.
        """
        dated = [(each, snapshot) for each in exports for snapshot in each.conversion.lists]
        dated.sort(key=lambda pair: (pair[1].kind, pair[1].as_of))
        for export in sorted(exports, key=lambda e: [s.as_of for s in e.conversion.lists]):
            if export.conversion.masters and not any(map(self._is_old, export.conversion.lists)):
                yield Batch(self._bookmark(), parts=export.conversion.masters)
        reconciles = any(r.type == "stock.issued" for t in mapping.tables for r in t.events)
        reconciles &= all(t.stock_list.reconciles for t in mapping.tables if t.stock_list)
        later = []
        for export, snapshot in dated:
            if snapshot.kind in self._memory.latest:
                later.append((export, snapshot))
            else:
                yield self._list_batch(export, snapshot, reconciles=False)
        events = self._events([each.conversion for each in exports])
        bad = [row for each in exports for row in _bad_rows(each.conversion)]
        if events or bad or any(not each.conversion.lists for each in exports):
            yield Batch(self._bookmark(), events=events, set_aside=bad)
        for export, snapshot in later:
            if not self._is_old(snapshot):
                yield self._list_batch(export, snapshot, reconciles=reconciles)
            elif export.digest not in dict(self._memory.workbooks):
                reason = f"{export.path.name} is older than the latest list, and changes nothing."
                body = msgspec.json.encode({"file": export.path.name, "as_of": snapshot.as_of})
                yield Batch(self._bookmark(), set_aside=[(body, reason)])

    def _is_old(self, snapshot: Snapshot) -> bool:
        latest = self._memory.latest.get(snapshot.kind)
        return latest is not None and snapshot.as_of < latest.as_of

    def _events(self, conversions: list[Conversion]) -> list[bytes]:
        known, settings = KnownPlant(self._plant()), self._settings
        return [
            event.body
            for event in heapq.merge(*(each.events for each in conversions), key=attrgetter("time"))
            if not known.lacks(event.part)
            and settings.takes_part(known.resolve(event.part))
            and ("stock" in settings.reads or not event.type.startswith("stock."))
        ]

    def _list_batch(self, export: _Export, snapshot: Snapshot, *, reconciles: bool) -> Batch:
        memory, plant = self._memory, self._plant()
        before = memory.latest.get(snapshot.kind)
        if snapshot.is_complete and (before is None or snapshot.as_of > before.as_of):
            memory.latest[snapshot.kind] = _LatestList(snapshot.as_of, snapshot.size, time.time())
        if export.digest and export.digest not in dict(memory.workbooks):
            memory.workbooks.append((export.digest, snapshot.as_of))
            del memory.workbooks[:-_WORKBOOKS_REMEMBERED]

        def is_sure(number: str) -> bool:
            return plant.resolve(number) not in unsure

        unsure = {plant.resolve(each) for each in snapshot.unsure}
        records = [record for _, record in snapshot.rows if is_sure(record.material)]
        # A list says nothing of a part that a planner has added and the ERP does not know.
        unknown = plant.added.keys() - plant.from_erp - set(map(plant.resolve, snapshot.parts))
        known = ((name, part) for name, part in plant.parts.items() if name not in unknown)
        every = [number for name, part in known for number in (name, *(part.replaces or ()))]
        materials = list(filter(is_sure, every if snapshot.is_complete else snapshot.parts))
        if snapshot.kind == "stock":
            levels = [each for each in records if isinstance(each, StockLevel)]
            stock = StockList(levels, snapshot.as_of, materials, reconciles=reconciles)
            return Batch(self._bookmark(), stock=stock)
        lines = [each for each in records if isinstance(each, OrderLine)]
        return Batch(self._bookmark(), orders=OrderList(lines, snapshot.as_of, materials))

    def _overdue(self) -> Iterator[str]:
        """Other files must not hide that one of the lists has stopped coming."""
        for kind, latest in self._memory.latest.items():
            if time.time() - latest.arrived > self._settings.stale_after.seconds(0):
                yield f"No whole list of {kind} has come since that of {latest.as_of:%Y-%m-%d}."

    def _put_away(self, export: _Export) -> None:
        if self._stamp(export.path) == export.stamp:  # else the next export has replaced it
            done = self._folder / DONE
            done.mkdir(exist_ok=True)
            name = "-".join(export.path.relative_to(self._folder).parts)
            export.path.replace(done / f"{datetime.now(UTC):%Y%m%dT%H%M%S%f}-{name[-200:]}")

    def _has_settled(self, path: Path) -> bool:
        """A copy may keep its original's time of writing, but not that of its last change."""
        age = time.time() - path.stat().st_ctime
        return is_uploaded(path) or age >= self._settings.settle_time.seconds(0)

    def _stamp(self, path: Path) -> str:
        """Changes with the file and with the mapping, so that mending either has it read again."""
        stats = (path.stat(), self._mapping.stat())
        return " ".join(f"{each.st_size}@{each.st_mtime_ns}" for each in stats)

    def _bookmark(self) -> Bookmark:
        bookmark: Bookmark = msgspec.to_builtins(self._memory)
        return bookmark


def _bad_rows(conversion: Conversion) -> list[tuple[bytes, str]]:
    return [
        (
            msgspec.json.encode(
                dict(zip(each.table.layout.header, map(str, each.row.cells), strict=False))
            ),
            f"{Path(each.table.name).name}, row {each.row.line}: {each.reason}",
        )
        for each in conversion.set_aside
        if each.bad
    ][:_MOST_BAD_ROWS]
