import forespare.core.dispatch  # noqa: F401
from forespare.core.part import HANDLERS
from forespare.events.types import EVENT_TYPES


def test_every_event_type_has_a_handler_and_every_handler_a_type():
    assert HANDLERS.keys() == EVENT_TYPES.keys()


def test_only_signals_and_ticks_are_pruned():
    assert {each.role for each in EVENT_TYPES.values() if each.is_prunable} == {"signal", "tick"}
