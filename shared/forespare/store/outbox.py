"""Messages for the outside, written in the transaction that caused them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from psycopg import Connection

from forespare.decisions.views import DecisionView, RejectionView
from forespare.events.types import OWN_SOURCE
from forespare.store.engine.bulk import as_json

DECISION_MADE = "forespare.decision.made"
DECISION_CHANGED = "forespare.decision.changed"
EVENT_REJECTED = "forespare.event.rejected"
CHANNEL = "forespare_outbox"
"""Notified on commit, so that a listener need not poll."""


@dataclass(frozen=True, slots=True)
class Outgoing:
    """`payload` is a CloudEvent whose id is the same however often it is delivered."""

    type: str
    part: str | None
    decision: str | None
    payload: dict[str, Any]


def about_decision(decision: DecisionView) -> Outgoing:
    steps = decision.steps
    kind = DECISION_CHANGED if steps else DECISION_MADE
    envelope = {
        "id": f"{decision.id}-{len(steps)}",
        "subject": decision.part,
        "time": steps[-1].time if steps else decision.time,
    }
    return Outgoing(kind, decision.part, decision.id, _event(kind, envelope, decision))


def about_rejection(rejection: RejectionView) -> Outgoing:
    envelope = {"id": f"rejected-{rejection.id}", "time": rejection.time}
    return Outgoing(EVENT_REJECTED, None, None, _event(EVENT_REJECTED, envelope, rejection))


def post(connection: Connection, messages: Sequence[Outgoing]) -> None:
    if messages:
        connection.execute(
            "INSERT INTO outbox (type, part, decision, payload) SELECT * FROM "
            "json_to_recordset(%s::json) AS m(type text, part text, decision text, payload json)",
            [as_json(messages)],
        )
        connection.execute(f"NOTIFY {CHANNEL}".encode())


def listen(connection: Connection, *channels: str) -> None:
    connection.execute("; ".join(f"LISTEN {each}" for each in channels).encode())


def _event(
    kind: str, envelope: dict[str, Any], data: DecisionView | RejectionView
) -> dict[str, Any]:
    return {
        "specversion": "1.0",
        "source": f"{OWN_SOURCE}outbox",
        "type": kind,
        **envelope,
        "datacontenttype": "application/json",
        "data": data.model_dump(mode="json"),
    }
