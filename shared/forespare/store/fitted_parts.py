"""Which parts a machine has."""

from collections.abc import Collection

from forespare.core import slots
from forespare.store.engine.part_source import DECODERS, MACHINE
from forespare.store.store import Store


def fitted_parts(store: Store, machines: Collection[str]) -> list[tuple[str, str]]:
    """Pair each of these machines with the parts that run in it, or that it waits for."""
    with store.transaction() as connection:
        rows = connection.execute(
            "SELECT name, part, r.state FROM records r JOIN parts USING (part) "
            "WHERE active AND kind = %s AND split_part(name, chr(31), 1) = ANY(%s)",
            [MACHINE, list(machines)],
            prepare=False,  # only a plan that knows the kind can use the index
        ).fetchall()
    found = ((name, part, DECODERS[MACHINE](state)) for name, part, state in rows)
    return [
        (slots.split(name)[0], part)
        for name, part, machine in found
        if machine.running or machine.waiting
    ]
