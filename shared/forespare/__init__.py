"""Forespare: live decisions for wear parts and spares. `__all__` is the promised interface."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from forespare.core.replay import replay
    from forespare.errors import InputError
    from forespare.events.parsing import make_event
    from forespare.plant import load_plant

__all__ = ["InputError", "load_plant", "make_event", "replay"]
_HOMES = {
    "InputError": "errors",
    "load_plant": "plant",
    "make_event": "events.parsing",
    "replay": "core.replay",
}


def __getattr__(name: str) -> object:
    """Import on first use, so that the command line starts quickly."""
    if name not in _HOMES:
        raise AttributeError(f"module 'forespare' has no attribute '{name}'")
    return getattr(import_module(f"forespare.{_HOMES[name]}"), name)
