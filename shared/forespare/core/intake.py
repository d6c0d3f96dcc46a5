"""The one way in for a plant's events, whichever route they came by."""

from collections.abc import Callable

from forespare.core.clock import Clock, due_before, refuse_leap, refuse_wrong_clock
from forespare.core.dispatch import apply
from forespare.core.part import LivePart
from forespare.errors import InputError
from forespare.events.types import Event


def receive(
    part: LivePart,
    event: Event,
    clock: Clock,
    wall_time: float,
    on_own_event: Callable[[LivePart, bytes], None] | None = None,
) -> None:
    """Apply an event, after the reviews that it shows to be due.

    History always runs on the event clock. An InputError means that nothing was changed.
    """
    time = event.time.timestamp()
    if time > wall_time:
        refuse_wrong_clock(part, time, wall_time, clock)
    if not part.state.active:
        raise InputError(f"subject: part '{part.name}' is no longer in the plant file.")
    if time >= part.quiet_until and (
        clock == "events" or event.history or part.rules.policy.plant.assume_deliveries
    ):
        if not event.history:  # an import is sorted, so a wrong date holds nothing up
            refuse_leap(part, time, wall_time)
        catch_up(part, time, event.history, on_own_event)
    apply(part, event, time)


def catch_up(
    part: LivePart,
    time: float,
    history: bool = False,
    on_own_event: Callable[[LivePart, bytes], None] | None = None,
) -> None:
    for event, body in due_before(part, time, history):
        apply(part, event, event.time.timestamp())
        if on_own_event:
            on_own_event(part, body)


def unknown_part(name: str) -> str:
    hint = " Mind the blanks around it." if name != name.strip() else ""
    return f"subject: part '{name}' is not in the plant file.{hint}"
