"""Tool swaps, and the units that await inspection."""

from fastapi import APIRouter, Response

from forespare.core.slots import slot
from forespare.errors import ConflictError
from forespare.store import aliases, bench, catalogue, parts, stock
from forespare_api.console.request_context import Recording, Viewing
from forespare_api.context import PairCursor, Text

router = APIRouter()


@router.get("/bench")
def show_bench(context: Viewing, after: PairCursor = "") -> Response:
    with context.store.transaction() as connection:
        found = bench.awaiting_inspection(connection, limit=50, cursor=after)
        names = {unit.part for unit in found.items}
        storerooms = stock.read_storerooms(connection, names)
        rows = catalogue.read_part_rows(connection, names)
    return context.page("bench", found=found, storerooms=storerooms, parts=rows)


@router.get("/swap")
def show_swap(context: Recording, part: Text, machine: Text, position: Text = "") -> Response:
    with context.store.transaction() as connection:
        part = aliases.resolve(connection, part)
        state = parts.read_state(connection, part)
        found = parts.list_machines(connection, part, only=slot(machine, position or None)).items
        if not found or found[0].position != (position or None) or found[0].state != "running":
            raise ConflictError(f"The books show no {part} in {machine} to swap.")
        description = parts.get_part(connection, part).description
        advised = bench.units_to_install(connection, part)
    return context.page(
        "swap",
        part=part,
        description=description,
        machine=found[0],
        advised=advised[:10],
        on_hand=state.books.stock.on_hand,
        storerooms={part: stock.storerooms_of(state)},
    )
