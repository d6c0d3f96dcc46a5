"""SAP's OData services, V2 and V4: their addresses, and how values and filters are written."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from typing import Any

Row = dict[str, Any]
DECIMALS = 3
"""Of every quantity in SAP."""
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DATE = re.compile(r"/Date\((-?\d+)(?:[+-]\d+)?\)/")
_TIME = re.compile(r"PT(?:(\d+)H)?(?:(\d+)M)?(?:([\d.]+)S)?")
_TERMS_IN_A_FILTER = 30


@dataclass(frozen=True, slots=True)
class EntitySet:
    service: str
    """Its path from the server's root."""
    name: str
    key: tuple[str, ...]

    @property
    def is_v4(self) -> bool:
        return self.service.startswith("/sap/opu/odata4/")


def v2_set(service: str, name: str, *key: str) -> EntitySet:
    return EntitySet(f"/sap/opu/odata/sap/{service}", name, key)


@dataclass(frozen=True, slots=True)
class RequisitionService:
    headers: EntitySet
    items: EntitySet
    to_items: str
    to_header: str


_V2 = "API_PURCHASEREQ_PROCESS_SRV"
_V4 = "/sap/opu/odata4/sap/api_purchaserequisition_2/srvd_a2x/sap/purchaserequisition/0001"
_ITEM_KEY = ("PurchaseRequisition", "PurchaseRequisitionItem")
REQUISITIONS = {
    "v2": RequisitionService(
        v2_set(_V2, "A_PurchaseRequisitionHeader", "PurchaseRequisition"),
        v2_set(_V2, "A_PurchaseRequisitionItem", *_ITEM_KEY),
        "to_PurchaseReqnItem",
        "to_PurchaseReqn",
    ),
    "v4": RequisitionService(
        EntitySet(_V4, "PurchaseReqn", ("PurchaseRequisition",)),
        EntitySet(_V4, "PurchaseReqnItem", _ITEM_KEY),
        "_PurchaseRequisitionItem",
        "_PurReqn",
    ),
}


def equals(field: str, text: str) -> str:
    escaped = text.replace("'", "''")
    return f"{field} eq '{escaped}'"


def any_of(field: str, texts: Iterable[str]) -> Iterator[str]:
    """Yield filters that together match all these values, each short enough for a URL."""
    terms = [equals(field, text) for text in sorted(set(texts))]
    for start in range(0, len(terms), _TERMS_IN_A_FILTER):
        yield f"({' or '.join(terms[start : start + _TERMS_IN_A_FILTER])})"


def changed_since(entities: EntitySet, moment: datetime) -> str:
    stamp = f"{moment.astimezone(UTC):%Y-%m-%dT%H:%M:%S}Z"
    return "LastChangeDateTime ge " + (stamp if entities.is_v4 else f"datetimeoffset'{stamp}'")


def under(path: str, *fields: str) -> tuple[str, ...]:
    """Name the fields of a related entity."""
    return tuple(f"{path}/{field}" for field in fields)


def selection(entities: EntitySet, fields: Iterable[str]) -> dict[str, str]:
    """Write the `$select` and `$expand` that fetch these fields, related ones too."""
    names = list(dict.fromkeys((*entities.key, *fields)))
    by_path: dict[str, list[str]] = {}
    for path, _, field in (name.rpartition("/") for name in names):
        by_path.setdefault(path, []).append(field)
    own = by_path.pop("")
    if entities.is_v4:
        names, expanded = own, [f"{path}($select={','.join(by_path[path])})" for path in by_path]
    else:
        expanded = list(by_path)
    return {"$select": ",".join(names)} | ({"$expand": ",".join(expanded)} if expanded else {})


def related(row: Row, navigation: str) -> list[Row]:
    """Give the rows of an expanded V2 collection."""
    return list(row[navigation]["results"])


def number(value: str | float | None) -> float:
    return float(value or 0)


def day(value: str | None) -> date | None:
    if not value:
        return None
    if found := _DATE.fullmatch(value):
        return (_EPOCH + timedelta(milliseconds=int(found[1]))).date()
    return date.fromisoformat(value[:10])


def v2_day(value: date) -> str:
    return f"/Date({(value - _EPOCH.date()).days * 86_400_000})/"


def time_of_day(value: str) -> timedelta:
    if not (found := _TIME.fullmatch(value)):
        raise ValueError(f"{value!r:.40} is no time of day")
    hours, minutes, seconds = map(number, found.groups())
    return timedelta(hours=hours, minutes=minutes, seconds=seconds)
