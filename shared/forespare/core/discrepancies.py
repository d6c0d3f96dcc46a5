"""Discrepancies: raised when the books doubt a fact, and ended when they no longer do."""

from forespare.core.part import Doubt, LivePart, key_of
from forespare.core.slots import label
from forespare.core.state import NEVER, Entry, Machine
from forespare.events.near_misses import KnownNames

TAKEN_OVER = "taken over"
"""Marks an entry whose doubts were reported under another part number."""


def report(part: LivePart, doubt: Doubt, about: str = "") -> str:
    decision = part.decide(
        "discrepancy",
        doubt.sentence,
        {"problem": doubt.problem, **doubt.numbers},
        machine=doubt.machine,
        about=doubt.problem + about,
    )
    note_open(part, decision, doubt.about_stock)
    return decision


def note_open(part: LivePart, decision: str, about_stock: bool) -> None:
    record = part.discrepancies.add(decision)
    record.is_open, record.about_stock = True, about_stock
    part.state.stock_doubts += about_stock


def report_once(part: LivePart, cause: str, doubt: Doubt) -> None:
    if not is_reported(part, cause):
        part.discrepancies.edit(cause).decision = report(part, doubt)


def is_reported(part: LivePart, cause: str) -> bool:
    return part.discrepancies.read(cause).decision is not None


def end_once(part: LivePart, cause: str, note: str) -> None:
    if decision := part.discrepancies.read(cause).decision:
        end(part, decision, note)
        part.discrepancies.edit(cause).decision = None


def end(part: LivePart, decision: str, note: str) -> None:
    if note_ended(part, decision):
        part.expire(decision, note)


def note_ended(part: LivePart, decision: str) -> bool:
    """Stop counting a decision as an open discrepancy. Gives whether it was one."""
    if not part.discrepancies.read(decision).is_open:
        return False
    record = part.discrepancies.edit(decision)
    record.is_open = False
    part.state.stock_doubts -= record.about_stock
    return True


def follow_books(part: LivePart) -> None:
    """Bring the discrepancies in line with the facts that were booked, booked again or dropped."""
    for entry in part.rework.dropped:
        for decision, _ in (entry.reported or {}).values():
            end(part, decision, "The event was voided.")
    for entry, doubts in part.rework.booked:
        if doubts or entry.reported:
            _follow_entry(part, entry, {doubt.problem: doubt for doubt in doubts})


def check_machine_name(part: LivePart, name: str, machine: Machine) -> None:
    """Name the known machine that a new one may be a misspelling of."""
    if part.machine_names is None:
        every = part.machines.every()
        part.machine_names = KnownNames(known for known, each in every if each.is_known)
    names = part.machine_names
    names.add(name)
    others = names.respelt(name)
    if machine.changed_at == NEVER or not machine.running:  # nobody has installed a part there
        others += [each for each in names.near(name) if part.machines.read(each).changed_at > NEVER]
    for other in others:
        if part.machines.read(other).is_known:
            sentence = (
                f"'{label(name)}' counts as a machine of its own for {part.name}. "
                f"Did you mean '{label(other)}'?"
            )
            doubt = Doubt(
                "unknown_machine", sentence, {"meant": label(other)}, name, about_stock=False
            )
            machine.name_doubt = report(part, doubt)
            return


def _follow_entry(part: LivePart, entry: Entry, doubts: dict[str, Doubt]) -> None:
    reported, is_own = entry.reported or {}, key_of(entry) == key_of(part.event)
    if part.state.books.stock.counted_at > entry.time:
        doubts.pop("no_stock", None)
    if reported.pop(TAKEN_OVER, None):
        reported = {problem: ("", doubt.sentence) for problem, doubt in doubts.items()}
    for problem, (decision, sentence) in list(reported.items()):
        if problem not in doubts:
            end(part, decision, "What is now known explains it.")
            del reported[problem]
        elif _is_outdated(part, decision, sentence, doubts[problem]):
            end(part, decision, "Its figures have changed.")
            del reported[problem]
    for problem, doubt in doubts.items():
        if problem not in reported:
            fact = {"fact": {"source": entry.source, "id": entry.id}}
            doubt = doubt._replace(numbers=doubt.numbers | fact)
            reported[problem] = (
                report(part, doubt, "" if is_own else key_of(entry)),
                doubt.sentence,
            )
    entry.reported = reported or None


def _is_outdated(part: LivePart, decision: str, sentence: str, doubt: Doubt) -> bool:
    """Whether an open discrepancy misleads. A lack of stock is the same at any figure."""
    has_changed = sentence != doubt.sentence and doubt.problem != "no_stock"
    return has_changed and part.discrepancies.read(decision).is_open
