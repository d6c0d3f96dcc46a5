"""Several of one part in a machine: each position has a record of its own."""

from copy import deepcopy

from msgspec.structs import replace

from forespare.core import slots
from forespare.core.books import undo, usage
from forespare.core.part import LivePart
from forespare.core.state import NEVER

MAX_POSITIONS = 200


def open_slot(part: LivePart, name: str, position: str | None) -> str:
    """Name a position's record. A new one starts with what the machine has reported for all."""
    key = slots.slot(name, position)
    whole = part.machines.edit(name)
    if position is not None and key not in (whole.positions or ()):
        whole.positions = [*(whole.positions or ()), key]
        part.rework.machines.setdefault(name, undo.life_of(whole))
        part.rework.reheard.setdefault(name, whole.is_known)
        undo.infer_from_signals(part, whole)
        new = part.machines.edit(key)
        undo.locate(part, key, new)
        new.last_shift, new.stopped = whole.last_shift, whole.stopped
        new.marks, new.times, new.statements = deepcopy(
            (whole.marks, whole.times, whole.statements)
        )
        if whole.averages:
            new.averages = deepcopy(replace(whole.averages, doubt=None))
        usage.copy(part, name, key)
    return key


def close_unused(part: LivePart, key: str) -> None:
    """Forget a position whose events have all been voided."""
    name = slots.split(key)[0]
    whole = part.machines.edit(name)
    if key in (whole.positions or ()) and not part.machines.edit(key).is_known:
        part.rework.machines.setdefault(name, undo.life_of(whole))
        whole.positions = [each for each in whole.positions or () if each != key] or None
        undo.infer_from_signals(part, whole)


def of_signal(part: LivePart, name: str, position: str | None) -> str:
    """Name the record that a signal is about.

    Where the part was installed with no position, one on a signal can only say where the sensor is.
    """
    if position is None:
        return name
    whole = part.machines.edit(name)
    if whole.changed_at > NEVER and slots.slot(name, position) not in (whole.positions or ()):
        return name
    return open_slot(part, name, position)


def of_fact(part: LivePart, name: str, position: str | None, serial: str | None) -> list[str]:
    """Name the records that a finding or a removal may be about."""
    whole = part.machines.edit(name)
    if position is not None:
        is_known = slots.slot(name, position) in (whole.positions or ())
        return (
            [name]
            if whole.running and whole.changed_at > NEVER and not is_known
            else [open_slot(part, name, position)]
        )
    running = [key for key in (name, *(whole.positions or ())) if part.machines.edit(key).running]
    named = [key for key in running if serial and part.machines.edit(key).serial == serial]
    return named or ([name] if whole.running else running) or [name]
