"""Fanning the outbox out into one delivery for each destination."""

from collections.abc import Collection
from typing import Any

from psycopg import Connection

from forespare.decisions.outcomes import ACTIVE
from forespare.plant import Plant
from forespare.plant.relay import DESTINATION_TYPES, RelaySettings
from forespare.store import deliveries, delivery_queue, outbox, sending
from forespare.store.engine.bulk import as_json
from forespare.store.store import read_setting

_AT_ONCE = 500
_INSERT = """
    INSERT INTO deliveries
        (destination, is_order, type, part, decision, payload, created, next_attempt, held_until)
    SELECT r.destination, r.is_order, o.type, o.part, o.decision, o.payload, o.created,
        greatest(now() + make_interval(secs => r.wait), held_until), held_until
    FROM json_to_recordset(%s::json)
        AS r(id bigint, destination text, is_order bool, wait float8, hold float8)
    JOIN outbox o USING (id),
    LATERAL (SELECT o.created + make_interval(secs => nullif(r.hold, 0)) AS held_until) AS held
    ORDER BY o.id
    ON CONFLICT DO NOTHING
"""


def settings_of(plant: Plant) -> RelaySettings:
    return plant.relay or RelaySettings()


def route(connection: Connection, plant: Plant) -> bool:
    """Take over the next outbox rows; True if more may be waiting."""
    settings = settings_of(plant)
    with connection.transaction():
        sending.lock_routing(connection)  # one router at a time keeps messages in order
        rows = connection.execute(
            "SELECT id, type, payload -> 'data' FROM outbox WHERE NOT routed ORDER BY id LIMIT %s",
            [_AT_ONCE],
            prepare=False,
        ).fetchall()
        routes = [
            {"id": id, **each} for id, type, data in rows for each in _routes(type, data, settings)
        ]
        if routes:
            connection.execute(_INSERT, [as_json(routes)], prepare=False)
        if rows:
            _withdraw(connection, [data for _, _, data in rows])
            ids = [row[0] for row in rows]
            connection.execute(
                "UPDATE outbox SET routed = true WHERE id = ANY(%s)", [ids], prepare=False
            )
        assigned = _assign_orders(connection, plant)
        if routes or assigned:
            deliveries.notify(connection)
    return _AT_ONCE in (len(rows), assigned)


def sync_destinations(connection: Connection, plant: Plant, removed: Collection[str]) -> None:
    """Record which destinations exist, and fail what waits for one that does not."""
    type_names = {model: name for name, model in DESTINATION_TYPES.items()}
    restored = read_setting(connection, deliveries.RESTORE_HOLD)
    for name, each in settings_of(plant).destinations.items():
        held = restored if each.takes_orders else None
        connection.execute(
            "INSERT INTO destinations (name, type, disabled, error) VALUES (%s, %s, %s, %s) "
            "ON CONFLICT (name) DO UPDATE SET type = excluded.type, seen = now()",
            [name, type_names[type(each)], held is not None, held],
        )
    # The minute of grace is for another relay that has read a newer plant file first.
    connection.execute(
        "DELETE FROM destinations WHERE name = ANY(%s) OR seen < now() - interval '1 minute'",
        [list(removed)],
    )
    connection.execute(
        "UPDATE deliveries SET status = 'failed', finished = now(), "
        "error = 'The plant file no longer has this destination.' WHERE status = 'pending' "
        "AND destination <> '' AND destination NOT IN (SELECT name FROM destinations)"
    )


def prune(connection: Connection, plant: Plant) -> None:
    connection.execute(
        "DELETE FROM deliveries WHERE id IN (SELECT id FROM deliveries WHERE NOT is_order "
        "AND status IN ('delivered', 'skipped') AND finished < now() - make_interval(secs => %s) "
        "LIMIT 100000)",
        [settings_of(plant).keep_for.seconds(0)],
    )


def erp_for(plant: Plant, part: str) -> tuple[str, str | None]:
    """Find the one ERP destination that takes this part, or give no name and the reason."""
    erps = {n: each for n, each in settings_of(plant).destinations.items() if each.takes_orders}
    named = plant.parts[part].erp.get("destination") if part in plant.parts else None
    takers = [name for name, each in erps.items() if each.takes_part(part)]
    if named in erps:
        return named, None
    if named is not None:
        reason = f"The part's erp.destination is '{named}', which is no ERP destination."
    elif len(takers) > 1:
        reason = f"{' and '.join(takers)} take this part. Choose one with its erp.destination."
    elif not takers:
        reason = "No ERP destination takes this part. Order it by hand, or add one and retry."
    else:
        return takers[0], None
    return deliveries.NOWHERE, reason


def _routes(type: str, data: dict[str, Any], settings: RelaySettings) -> list[dict[str, object]]:
    kind = "rejected" if type == outbox.EVENT_REJECTED else data.get("kind")
    if kind is None:
        return []
    part = data.get("part")
    routes: list[dict[str, object]] = [
        {"destination": name, "is_order": False, "wait": each.delay_seconds}
        for name, each in settings.destinations.items()
        if each.takes_message(kind, type == outbox.DECISION_CHANGED)
        and (part is None or each.takes_part(part))
    ]
    if kind == "reorder" and data["status"] == "approved":
        hold = settings.send_after.seconds(0)
        routes.append(
            {"destination": deliveries.NOWHERE, "is_order": True, "wait": 0, "hold": hold}
        )
    return routes


def _withdraw(connection: Connection, messages: list[dict[str, Any]]) -> None:
    finished = [
        data["id"]
        for data in messages
        if data.get("kind") == "reorder" and data["status"] not in ACTIVE
    ]
    if finished:
        delivery_queue.skip_unwanted(connection, finished, in_doubt_too=False)
        delivery_queue.flag_dismissed(connection, finished)


def _assign_orders(connection: Connection, plant: Plant) -> int:
    orders = connection.execute(
        "SELECT id, part FROM deliveries WHERE destination = '' AND status = 'pending' "
        "ORDER BY id LIMIT %s FOR UPDATE",
        [_AT_ONCE],
    ).fetchall()
    is_off = bool(orders) and not sending.read_sending(connection, plant).allowed
    for id, part in orders:
        name, reason = erp_for(plant, part)
        if is_off and not reason:
            name, reason = deliveries.NOWHERE, sending.SWITCHED_OFF
        gather = 0 if reason else settings_of(plant).destinations[name].delay_seconds
        connection.execute(
            "UPDATE deliveries SET destination = %s, status = %s, error = %s, "
            "next_attempt = next_attempt + make_interval(secs => %s) WHERE id = %s",
            [name, "unrouted" if reason else "pending", reason, gather, id],
        )
    return len(orders)
