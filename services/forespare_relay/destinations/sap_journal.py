"""Reading each of SAP's material documents once, in the order of entry.

A bookmark holds as `entered` the latest entry time, by SAP's clock, and as `seen` the documents
that the overlap will bring again, each with its entry time.
"""

from datetime import datetime, time, timedelta, tzinfo

from forespare.sync.reader import Bookmark
from forespare_relay.destinations.sap_materials import OurMaterials
from forespare_relay.destinations.sap_movements import (
    DOCUMENT_FIELDS,
    DOCUMENTS,
    ENTRY_FIELDS,
    TO_ITEMS,
)
from forespare_relay.destinations.sap_odata import Row, day, related, time_of_day
from forespare_relay.destinations.sap_session import SapSession

OVERLAP = timedelta(minutes=10)
"""A document is stamped before it is committed, so each read goes back this far."""
_CLOCK_CHANGE = timedelta(hours=1)


class DocumentJournal:
    def __init__(self, session: SapSession, zone: tzinfo) -> None:
        self._session, self._zone = session, zone

    def end(self, ours: OurMaterials) -> Bookmark:
        """Make the bookmark that lies after every document there is."""
        newest_first = ",".join(f"{field} desc" for field in ENTRY_FIELDS)
        newest = self._session.first(DOCUMENTS, ENTRY_FIELDS, newest_first)
        latest = entered(newest).isoformat() if newest else "2000-01-01T00:00:00"
        bookmark: Bookmark = {"entered": latest, "seen": {}}
        return past(bookmark, self.after(ours, bookmark))

    def after(self, ours: OurMaterials, bookmark: Bookmark) -> list[Row]:
        """Read the documents that are new, each with only our materials' items."""
        latest, new = datetime.fromisoformat(bookmark["entered"]), []
        since = latest - OVERLAP - _repeated_time(latest, self._zone)
        for row in self._session.rows(DOCUMENTS, _entered_since(since), DOCUMENT_FIELDS):
            if document_name(row) not in bookmark["seen"]:
                items = related(row, TO_ITEMS)
                is_near = any(item["Plant"] in ours.plants for item in items)
                new.append(row | {TO_ITEMS: ours.among(items), "in_our_plants": is_near})
        return new


def past(bookmark: Bookmark, documents: list[Row]) -> Bookmark:
    """Move a bookmark past these documents."""
    times = [(each, entered(each).isoformat()) for each in documents]
    latest = max([bookmark["entered"], *(at for _, at in times)])
    kept_from = (datetime.fromisoformat(latest) - OVERLAP - _CLOCK_CHANGE).isoformat()
    new = {document_name(each): at for each, at in times if each["in_our_plants"]}
    seen = {name: at for name, at in (bookmark["seen"] | new).items() if at >= kept_from}
    return {"entered": latest, "seen": seen}


def document_name(document: Row) -> str:
    return "-".join(document[field] for field in DOCUMENTS.key)


def entered(document: Row) -> datetime:
    """When a document was entered, by SAP's clock and without a zone."""
    if (entry_day := day(document["CreationDate"])) is None:
        raise ValueError("a material document has no CreationDate")
    return datetime.combine(entry_day, time()) + time_of_day(document["CreationTime"])


def _entered_since(moment: datetime) -> str:
    midnight = f"datetime'{moment:%Y-%m-%d}T00:00:00'"
    that_day = f"CreationDate eq {midnight} and CreationTime ge time'PT{moment:%HH%MM%SS}'"
    return f"CreationDate gt {midnight} or ({that_day})"


def _repeated_time(moment: datetime, zone: tzinfo) -> timedelta:
    """By how much the clocks go back, if this time of day comes twice."""
    first, second = (moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
    return timedelta(seconds=max(0.0, second - first))
