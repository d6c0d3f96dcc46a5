"""Conditions on the log's `type` column, derived from the event types' traits."""

from collections.abc import Iterable

from forespare.events.types import EVENT_TYPES, types_with_role


def _sql_list(types: Iterable[str]) -> str:
    return "(" + ", ".join(f"'{name}'" for name in types) + ")"


OF_NOTE = f"type NOT IN {_sql_list(types_with_role('signal', 'tick'))}"
"""Facts and commands. It implies the condition of the index events_of_note, so that is used."""
IS_PRUNABLE = f"type IN {_sql_list(name for name, each in EVENT_TYPES.items() if each.is_prunable)}"
IS_SIGNAL = f"type IN {_sql_list(types_with_role('signal'))}"
IS_VOID = f"type IN {_sql_list(types_with_role('void'))}"
STANDS = f"voided IS NOT TRUE AND NOT {IS_VOID}"
"""What is left of the log once voids have been carried out."""
