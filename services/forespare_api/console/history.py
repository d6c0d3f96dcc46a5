"""A part's logged events in plain words."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime, tzinfo
from typing import Any

from psycopg import Connection

from forespare.events.types import OWN_SOURCE, PLANT_TYPES, PREFIX
from forespare.store.parts import LoggedEvent, find_events
from forespare_api.console.formatting import details, label, plain, undo_url, when

_TITLES = {
    "event.voided": "Undone",
    "decision.answered": "Answered",
    "stock.returned": "Returned to the store",
    "order.returned": "Returned to the supplier",
    "suggestion.dispatched": "Order to the ERP",
    "backfill.marked": "Late history",
    "event.conflicted": "Sent again, changed",
    "books.carried": "Books carried over",
    "approval.held": "Automatic approval",
    "stock.listed": "Stock in the ERP",
    "order.listed": "Open orders in the ERP",
    "clock.ticked": "Review",
}
_DISPATCH = {
    "sending": "The need was checked again, and sending began.",
    "sent": "It has reached the ERP.",
    "unsent": "It has not reached the ERP.",
}
_UNSHOWN = ("by", "decision", "suggestion", "present", "seen_quantity", "is_new")
_DATED_BY_ARRIVAL = ("approval.held", "decision.answered", "job.marked", "suggestion.dispatched")
_Key = tuple[str, str]


@dataclass(frozen=True, slots=True)
class HistoryRow:
    """`undo` is the address that takes it back or, if it is voided, lets it stand again."""

    seq: int
    part: str
    type: str
    time: datetime | str
    what: str
    details: str
    who: str
    voided: bool
    undo: str | None


def history_rows(
    connection: Connection, events: Sequence[LoggedEvent], zone: tzinfo, known: Collection[str] = ()
) -> list[HistoryRow]:
    """`known` names the fields that go without saying on the page."""
    named = find_events(connection, _named_by(events))
    named |= find_events(connection, _named_by(list(named.values())))
    return [_row(each, named, zone, known) for each in events]


def _kind(event: Mapping[str, Any]) -> str:
    return str(event["type"]).removeprefix(PREFIX)


def _target(event: Mapping[str, Any]) -> _Key | None:
    if _kind(event) not in ("event.voided", "event.conflicted"):
        return None
    return str(event["data"]["event"]["source"]), str(event["data"]["event"]["id"])


def _named_by(events: Sequence[LoggedEvent]) -> set[_Key]:
    return {key for each in events if (key := _target(each.event))}


def _title(event: Mapping[str, Any]) -> str:
    return _TITLES.get(_kind(event)) or label(event["type"])


def _row(
    logged: LoggedEvent, named: Mapping[_Key, LoggedEvent], zone: tzinfo, known: Collection[str]
) -> HistoryRow:
    event, source = logged.event, str(logged.event["source"])
    what, words = _title(event), _details(event, known)
    if key := _target(event):
        target = named.get(key)
        if target and _kind(target.event) == _kind(event) == "event.voided":
            what, target = "Undo taken back", named.get(_target(target.event) or key)
        about = f"Event '{key[1]}' from {key[0]}, which is not in the log"
        if target:
            about = f"{_title(target.event)} on {when(target.event['time'], zone)}"
            about += f": {_details(target.event)}" if not _target(target.event) else ""
        remark = event["data"].get("note") or event["data"].get("difference")
        words = f"{about} ({remark})" if remark else about
    who = event["data"].get("by") or ("Forespare" if source.startswith(OWN_SOURCE) else source)
    return HistoryRow(
        seq=logged.seq,
        part=str(event["subject"]),
        type=str(event["type"]),
        time=logged.received if _kind(event) in _DATED_BY_ARRIVAL else event["time"],
        what=what,
        details=words,
        who=plain(who),
        voided=logged.voided,
        undo=undo_url(source, str(event["id"]), restore=logged.voided)
        if event["type"] in PLANT_TYPES
        else None,
    )


def _details(event: Mapping[str, Any], known: Collection[str] = ()) -> str:
    data = event["data"]
    match _kind(event):
        case "policy.changed":
            return str(data["reason"])
        case "suggestion.dispatched":
            document = f" Document {data['document']}." if data.get("document") else ""
            return _DISPATCH[data["step"]] + document
        case "backfill.marked":
            return "Many old events are coming in." if data["is_open"] else "They are all booked."
        case "approval.held":
            return f"Held. {data['reason']}" if data.get("reason") else "No longer held."
        case "stock.listed" | "order.listed":
            rows = data.get("levels") or data.get("orders") or ()
            shown = ({key: row[key] for key in row if key not in _UNSHOWN} for row in rows)
            return "; ".join(map(details, shown)) or "None."
        case "books.carried":
            return "The figures from before the upgrade were kept."
    return details({key: value for key, value in data.items() if key not in (*_UNSHOWN, *known)})
