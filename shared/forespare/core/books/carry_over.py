"""Keeping a part's figures as they were at an upgrade, where its facts now give others."""

import msgspec

from forespare.core.books import jobs, storerooms, undo
from forespare.core.part import LivePart, handles
from forespare.core.state import NEVER, Job, Line
from forespare.events.types import CarryOver


@handles("books.carried")
def carry_over(part: LivePart, carried: CarryOver) -> None:
    books, more = part.state.books, carried.figures
    stock, service = books.stock, books.service
    if stock.counted_at == (NEVER if carried.counted_at is None else carried.counted_at):
        storerooms.add(part, None, more["on_hand"])
        stock.owed = max(0, stock.owed + more["owed"])
    service.demand = max(0, service.demand + more["demand"])
    service.filled = min(max(0, service.filled + more["filled"]), service.demand)
    for serial, (cycles, is_scrapped) in carried.units.items():
        unit = undo.edit_unit(part, serial)
        unit.cycles, unit.scrapped, unit.is_known = max(0, unit.cycles + cycles), is_scrapped, True
        undo.count_wearing_out(part, unit)
    for name in carried.jobs_dropped:
        if job := part.jobs.find(name):
            jobs.drop(part, jobs.AWAITING if name[0] == jobs.AWAITING else jobs.IN_REPAIR, job)
    for stage, fields in carried.jobs_added:
        jobs.add(part, stage, msgspec.convert(fields, Job))
    for number, quantity in carried.on_order.items():
        lines = undo.edit_order(part, number).lines
        for line in list(lines.values()) or [lines.setdefault("", Line(number))]:
            change = max(quantity, -line.open)
            line.open += change
            quantity = int(quantity - change)
        undo.list_open_lines(part, number, lines)
