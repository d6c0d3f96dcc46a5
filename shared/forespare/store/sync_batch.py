"""Storing one batch of a source's records as events.

For each part: the orders as they stood before the batch's movements, the movements, and then what
still differs. So the position never dips on the way, which would order again.
"""

import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from hashlib import blake2b

import msgspec

from forespare.core import measures
from forespare.core.part import LivePart
from forespare.core.state import NEVER
from forespare.errors import InputError
from forespare.events.parsing import make_event
from forespare.plant.destination import Source
from forespare.store import sent_orders, sources
from forespare.store.engine.unit_of_work import UnitOfWork
from forespare.store.ingest import ingest
from forespare.store.rejected import set_aside
from forespare.store.sources import PartProgress
from forespare.store.store import Store
from forespare.sync import statements
from forespare.sync.materials import Materials
from forespare.sync.reader import Batch, Movement, StockLevel
from forespare.sync.statements import Data, OrderNews

_PARTS_AT_ONCE = 500
_EVENTS_AT_ONCE = 5000
_INSTANT = 0.001


@dataclass(slots=True)
class _PartNews:
    movements: list[tuple[str, Movement]] = field(default_factory=list)
    """Each with the subject of its event."""
    orders: OrderNews | None = None
    stock: dict[str, list[StockLevel]] = field(default_factory=dict)
    """By subject."""
    is_unkept: bool = False
    progress: PartProgress = field(default_factory=PartProgress)


_Step = Callable[[UnitOfWork, LivePart, _PartNews], list[bytes]]


class BatchWriter:
    """For one batch. With `needs_opening`, a part's records count once its figures are adopted."""

    def __init__(
        self,
        store: Store,
        name: str,
        address: str,
        settings: Source,
        materials: Materials,
        *,
        needs_opening: bool,
    ) -> None:
        self._store, self._name, self._address = store, name, address
        self._reads, self._materials, self._needs_opening = settings.reads, materials, needs_opening
        self._source, self._origin = f"/erp/{name}", f"relay {name}"
        self._prefix = _digest(address)[:6]
        self._batch, self._reconciles = Batch({}), False
        self._moved: set[str] = set()
        self._known: set[str] = set()

    def write(self, batch: Batch) -> set[str]:
        """Store a batch. Gives the parts of which something was new."""
        self._batch = batch
        if batch.set_aside:
            self._store.write(partial(set_aside, refused=batch.set_aside, origin=self._origin))
        self._ingest(batch.events)
        ids = [self._id(id) for each in batch.movements for id in (each.id, each.reverses) if id]
        if ids:
            with self._store.transaction() as connection:
                self._known = sources.stored_ids(connection, self._source, ids)
        self._write_parts(self._by_part(self._materials.numbers))
        return self._moved

    def reconcile(self, batch: Batch, parts: Collection[str]) -> None:
        """Adopt lists that were read just now, and have each difference reported."""
        self._batch, self._reconciles = batch, True
        self._write_parts(self._by_part(parts))

    def _by_part(self, parts: Collection[str]) -> dict[str, _PartNews]:
        batch, news = self._batch, defaultdict[str, _PartNews](_PartNews)

        def owner(material: str) -> tuple[str, str] | None:
            found = self._materials.find(material)
            return found if found and found[0] in parts else None

        def owners(materials: Collection[str] | None) -> list[tuple[str, str]]:
            if materials is None:
                materials = [
                    each for part in parts for each in self._materials.numbers.get(part, ())
                ]
            return list(filter(None, map(owner, materials)))

        for each in batch.movements:
            is_read = "stock" in self._reads or each.kind == "receipt"
            if is_read and self._id(each.id) not in self._known and (found := owner(each.material)):
                news[found[0]].movements.append((found[1], each))
        if "orders" in self._reads:
            for part, _ in owners(batch.orders.materials) if batch.orders else ():
                news[part].orders = OrderNews(is_complete=True)
            listed = batch.orders.lines if batch.orders else ()
            keys = {(line.material, line.order, line.line) for line in listed}
            changed = (
                each for each in batch.lines if (each.material, each.order, each.line) not in keys
            )
            for line in (*listed, *changed):
                if found := owner(line.material):
                    orders = news[found[0]].orders = news[found[0]].orders or OrderNews()
                    orders.lines.append(line)
        if batch.stock and "stock" in self._reads:
            for part, subject in owners(batch.stock.materials):
                news[part].stock[subject] = []
            for level in batch.stock.levels:
                if found := owner(level.material):
                    news[found[0]].stock.setdefault(found[1], []).append(level)
            for part, subject in owners(batch.stock.never_kept):
                news[part].is_unkept |= part == subject
        return news

    def _write_parts(self, news: dict[str, _PartNews]) -> None:
        if not news:
            return
        with self._store.transaction() as connection:
            sent = sent_orders.followed(
                connection, self._name, self._address, self._materials.numbers
            )
        for part, each in news.items():
            if each.orders:
                each.orders.sent = sent.get(part, [])
        names = sorted(news)
        for start in range(0, len(names), _PARTS_AT_ONCE):
            some = {name: news[name] for name in names[start : start + _PARTS_AT_ONCE]}
            moving = {name: each for name, each in some.items() if each.movements}
            listed = {name: each for name, each in some.items() if each.orders or each.stock}
            for step, parts in ((self._movements, moving), (self._lists, listed)):
                if parts:
                    self._ingest(self._store.write(partial(self._work_out, step, parts)))
            with self._store.transaction() as connection:
                for each in listed.values():
                    for order in each.orders.sent if each.orders and self._is_open(each) else ():
                        if each.orders and (lines := each.orders.of(order)):
                            sent_orders.record_fate(connection, order, lines)

    def _work_out(self, step: _Step, news: dict[str, _PartNews], work: UnitOfWork) -> list[bytes]:
        """Make the events under the parts' locks. What dates them is committed before they are."""
        work.lock(news)
        progress, bodies, changed = sources.read_progress(work.connection, self._name, news), [], {}
        for name in sorted(news.keys() & work.parts.keys()):
            each = news[name].progress = progress[name]
            before = (each.stated_at, len(each.skipped))
            made = step(work, work.parts[name], news[name])
            bodies += made
            if before != (each.stated_at, len(each.skipped)):
                changed[name] = each
            if made or name in changed:
                self._moved.add(name)
        if changed:
            sources.save_progress(work.connection, self._name, changed)
        return bodies

    def _movements(self, work: UnitOfWork, part: LivePart, news: _PartNews) -> list[bytes]:
        progress, now, bodies = news.progress, time.time(), []
        booked: list[Movement] = []
        seen, first = set(progress.skipped), now
        for subject, each in sorted(news.movements, key=lambda pair: pair[1].time):
            if each.id in seen or not each.quantity:
                continue
            seen.add(each.id)
            if not self._is_open(news) or self._is_doubtful(each, progress, seen):
                progress.skipped.append(each.id)
                sources.ask_reconciliation(work.connection, self._name, [part.name])
                continue
            kind, data = statements.movement_event(part, each)
            when = each.time.timestamp()
            if _is_countable(part, each):  # else ingest sets it aside, the same each time
                when = max(min(when, now), progress.stated_at + 2 * _INSTANT)
                first = min(first, when)
                booked.append(each)
            bodies.append(
                make_event(kind, subject, when, data, source=self._source, id=self._id(each.id))
            )
        if news.orders and booked and not (self._batch.orders and self._batch.orders.as_of):
            with self._setting_aside(work, news.orders.lines):
                if listing := statements.order_listing(part, news.orders, booked, is_live=True):
                    bodies.insert(
                        0, self._statement("order.listed", part.name, first - _INSTANT, listing)
                    )
        return bodies

    def _lists(self, work: UnitOfWork, part: LivePart, news: _PartNews) -> list[bytes]:
        if not self._is_open(news):
            return []
        stock, rise = self._stock_lists(work, part, news)
        orders = []
        if news.orders:
            as_of = self._batch.orders.as_of if self._batch.orders else None
            is_live = not (self._reconciles or as_of)
            with self._setting_aside(work, news.orders.lines):
                if data := statements.order_listing(part, news.orders, is_live=is_live):
                    was_known = news.progress.opened or part.state.open_lines
                    data["reconciles"] = bool(self._reconciles and was_known)
                    orders = [self._statement("order.listed", part.name, _date(news, as_of), data)]
        # Whichever lifts the position goes first.
        return stock + orders if rise > 0 else orders + stock

    def _stock_lists(
        self, work: UnitOfWork, part: LivePart, news: _PartNews
    ) -> tuple[list[bytes], float]:
        listed, books, bodies, rise = self._batch.stock, part.state.books, [], 0.0
        if listed is None or (news.is_unkept and books.stock.counted_at > NEVER):
            return [], 0
        for subject, levels in news.stock.items():
            with self._setting_aside(work, levels):
                data, more = statements.stock_listing(part, subject, levels)
                is_overtaken = listed.as_of and listed.as_of.timestamp() < books.until
                if more is not None or is_overtaken:
                    data["reconciles"] = self._reconciles or listed.reconciles
                    bodies.append(
                        self._statement("stock.listed", subject, _date(news, listed.as_of), data)
                    )
                    rise += more or 0
        return bodies, rise if books.stock.counted_at > NEVER else 0

    def _is_open(self, news: _PartNews) -> bool:
        return self._reconciles or not self._needs_opening or news.progress.opened is not None

    def _is_doubtful(self, movement: Movement, progress: PartProgress, seen: set[str]) -> bool:
        """Whether only the ERP's figures can tell if a movement has changed the stock."""
        if original := movement.reverses:
            return original not in seen and self._id(original) not in self._known
        opened, posted = progress.opened, movement.posted
        return bool(opened and posted and posted < opened.astimezone(self._store.zone).date())

    def _statement(self, kind: str, subject: str, when: float, data: Data) -> bytes:
        id = self._id(_digest(kind, subject, when, data))
        return make_event(kind, subject, when, data, source=self._source, id=id)

    def _id(self, id: str) -> str:
        return f"{self._prefix}-{id}"

    @contextmanager
    def _setting_aside(self, work: UnitOfWork, records: Sequence[object]) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            set_aside(work, [(msgspec.json.encode(records), str(error))], self._origin)

    def _ingest(self, bodies: Sequence[bytes]) -> None:
        for start in range(0, len(bodies), _EVENTS_AT_ONCE):
            ingest(self._store, bodies[start : start + _EVENTS_AT_ONCE], self._origin)


def _date(news: _PartNews, as_of: datetime | None) -> float:
    """Date a list. One that was read just now comes before every movement that is yet to come."""
    if as_of:
        return as_of.timestamp()
    news.progress.stated_at = max(time.time(), news.progress.stated_at + 3 * _INSTANT)
    return news.progress.stated_at


def _is_countable(part: LivePart, movement: Movement) -> bool:
    try:
        measures.convert(part.rules.policy.part, movement.quantity, movement.unit, "quantity")
    except InputError:
        return False
    return True


def _digest(*values: object) -> str:
    return blake2b(msgspec.json.encode(values), digest_size=10).hexdigest()
