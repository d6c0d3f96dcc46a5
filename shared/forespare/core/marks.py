"""A machine's marks: for each recent shift, whether its predictor or a sensor said failure.

A shift is an alarm if its latest prediction is, or if any reading passed its limit. What was said
is kept beside the mark, so that a void or a late installation can change it again.
"""

from bisect import insort
from operator import itemgetter

from forespare.core.part import LivePart
from forespare.core.state import (
    ALARM,
    NEVER,
    NO_SHIFT,
    QUIET,
    READING,
    UNHEARD,
    Machine,
    Statement,
)

_KEPT = {QUIET: 8, ALARM: 8, QUIET + READING: 2, ALARM + READING: 2}
"""Statements of each sort in a shift. Earlier ones are counted with the oldest that is kept."""


def enter(part: LivePart, machine: Machine, time: float, code: int) -> None:
    shift = part.rules.calendar_of(machine).upcoming(time)
    if shift <= machine.last_shift - part.rules.kept_shifts:
        return
    said = _said(machine, shift)
    _add(said, time, code)
    _settle(part, machine, shift, said)


def enter_again(machine: Machine, time: float, code: int) -> bool:
    """Enter a reading of the latest shift if one like it is there, so that the mark stays."""
    said = machine.statements.get(machine.last_shift)
    if not said or said[0][0] < machine.changed_at or time < machine.changed_at:
        return False
    last = said[-1]
    if len(said) > 1 and said[-2][1] == code == last[1] and time >= last[0]:
        said[-2], said[-1] = (last[0], code, last[2] + said[-2][2]), (time, code, 1)
    elif any(each[1] == code for each in said):
        _add(said, time, code)
    else:
        return False
    machine.times[-1] = said[-1][0]
    if machine.last_shift < machine.belief_shift:
        machine.belief = None
    return True


def withdraw(part: LivePart, machine: Machine, time: float, codes: tuple[int, ...]) -> None:
    """Take back a statement. `codes` are what it may have meant when it came, likeliest first."""
    shift = part.rules.calendar_of(machine).upcoming(time)
    said = _said(machine, shift)
    for code in codes:
        for index, (made_at, sort, count) in enumerate(said):
            if sort == code and (made_at == time or (made_at > time and count > 1)):
                said[index : index + 1] = [(made_at, sort, count - 1)] if count > 1 else []
                _settle(part, machine, shift, said)
                return


def refresh(part: LivePart, machine: Machine) -> None:
    """Mark the shifts anew, now that the part in the machine has changed."""
    first = machine.last_shift - len(machine.marks) + 1
    every = {
        shift: [(time, mark, 1)]
        for shift, (mark, time) in enumerate(zip(machine.marks, machine.times, strict=True), first)
        if mark
    }
    every |= machine.statements
    clear(machine)
    machine.statements = every
    current = [shift for shift, said in every.items() if said[-1][0] >= machine.changed_at]
    running, machine.running = machine.running, False  # so that no belief is formed on the way
    for shift, said in [(shift, every[shift]) for shift in sorted(current)]:
        _settle(part, machine, shift, said)
    machine.running = running


def renumber(part: LivePart, machine: Machine) -> None:
    """Mark the shifts anew from the times of what was said, under another calendar."""
    shifts = {*range(machine.last_shift - len(machine.marks) + 1, machine.last_shift + 1)}
    every = sorted(
        each for shift in shifts | machine.statements.keys() for each in _said(machine, shift)
    )
    clear(machine)
    calendar = part.rules.calendar_of(machine)
    for statement in every:
        machine.statements.setdefault(calendar.upcoming(statement[0]), []).append(statement)
    refresh(part, machine)
    if machine.alerted_shift != NO_SHIFT:
        machine.alerted_shift = calendar.upcoming(max(machine.judged_at, machine.started_at))


def clear(machine: Machine) -> None:
    machine.marks, machine.times, machine.statements = bytearray(), [], {}
    machine.last_shift, machine.belief = NO_SHIFT, None


def _add(said: list[Statement], time: float, code: int) -> None:
    insort(said, (time, code, 1), key=itemgetter(0))
    alike = [index for index, each in enumerate(said) if each[1] == code]
    if len(alike) > _KEPT[code]:
        oldest, kept = said[alike[0]], said[alike[1]]
        said[alike[1]] = (kept[0], code, kept[2] + oldest[2])
        del said[alike[0]]


def _said(machine: Machine, shift: int) -> list[Statement]:
    if shift in machine.statements:
        return machine.statements[shift]
    back = machine.last_shift - shift + 1
    if 0 < back <= len(machine.marks) and machine.marks[-back]:
        return [(machine.times[-back], machine.marks[-back], 1)]
    return []


def _settle(part: LivePart, machine: Machine, shift: int, said: list[Statement]) -> None:
    """Work out a shift's mark from what was said about the part that is in the machine now."""
    predicted = read = UNHEARD
    time = NEVER
    for made_at, code, _ in said:
        if made_at >= machine.changed_at:
            time = made_at
            if code > ALARM:
                read = max(read, code - READING)
            else:
                predicted = code
    mark = max(predicted, read)
    _write(part, machine, shift, mark, time)
    if said and said != [(time, mark, 1)]:
        machine.statements[shift] = said
    else:
        machine.statements.pop(shift, None)
    oldest = shift - part.rules.kept_shifts
    for stale in [each for each in machine.statements if each <= oldest]:
        del machine.statements[stale]


def _write(part: LivePart, machine: Machine, shift: int, mark: int, time: float) -> None:
    marks, times, kept = machine.marks, machine.times, part.rules.kept_shifts
    if shift < machine.belief_shift:
        machine.belief = None
    if mark and shift > machine.last_shift:
        if machine.running:
            part.rules.inspection.before_advancing(machine, shift)
        gap = min(shift - machine.last_shift, kept) if marks else 1
        marks += bytes(gap)
        times += [NEVER] * gap
        del marks[:-kept], times[:-kept]
        machine.last_shift = shift
    back = machine.last_shift - shift + 1
    if mark and (missing := back - len(marks)) > 0:
        marks[:0] = bytes(missing)
        times[:0] = [NEVER] * missing
    if 0 < back <= len(marks):
        marks[-back], times[-back] = mark, time
    while marks and not marks[-1]:
        del marks[-1], times[-1]
        machine.last_shift = machine.last_shift - 1 if marks else NO_SHIFT
