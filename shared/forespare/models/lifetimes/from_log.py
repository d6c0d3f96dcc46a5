"""The lives in a part's event log, in shifts, ready to be fitted."""

from forespare.errors import InputError
from forespare.models.lifetimes.lives import Lives
from forespare.models.unit_lives import Life, RecordedUnits


def lives_of(units: RecordedUnits, part: str, *, causes: bool) -> tuple[Lives, list[str]]:
    """Give the lives, and notes on them. A part that was found worn counts as failed then."""
    if not units.lives:
        raise InputError(f"The log holds no part.installed of '{part}', so no age is known.")
    failed = [life.reason == "failed" or units.ended_worn(life) for life in units.lives]
    lives = Lives.of(
        [_last_age(units, life) + 1 for life in units.lives],
        failed,
        entry=[units.first_age(life.stays[0]) for life in units.lives],
        cause=[life.removal.cause if life.removal else None for life in units.lives]
        if causes
        else None,
    )
    notes = units.notes
    early = sum(
        bool(life.removal and not ended and any(units.marks(life, life.stays[-1]).values()))
        for life, ended in zip(units.lives, failed, strict=True)
    )
    if early:
        notes.append(
            f"{early:,} parts came out unfailed after alarms. If the alarms were the reason, lives "
            "seem longer here than they are; `policy tune` allows for that."
        )
    return lives, notes


def _last_age(units: RecordedUnits, life: Life) -> int:
    stay = life.stays[-1]
    if not life.is_lost:
        return units.age_in(stay, stay.end)
    seen = (units.age(life, at) for at, _ in life.findings)
    return max([units.first_age(stay), *units.marks(life, stay), *seen])
