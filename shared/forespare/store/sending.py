"""Whether approved orders may go to an ERP: a switch that a person throws for the whole plant."""

from datetime import UTC, datetime

from psycopg import Connection

from forespare.decisions.views import View
from forespare.errors import ConflictError
from forespare.plant import Plant
from forespare.store.deliveries import NOWHERE
from forespare.store.store import read_setting, write_setting

SWITCHED_OFF = "Not sent, as sending orders was switched off. Order it by hand, or retry."
_SETTING = "sending"
_ROUTING_LOCK = 0x52656C61


class Sending(View):
    allowed: bool
    by: str | None = None
    """Who last switched it. Until someone has, `relay.start_held` decides."""
    time: datetime | None = None
    destinations: tuple[str, ...] = ()
    """Those that take orders."""


def lock_routing(connection: Connection) -> None:
    """Until the transaction ends, no other one routes messages or throws the switch."""
    connection.execute("SELECT pg_advisory_xact_lock(%s)", [_ROUTING_LOCK])


def read_sending(connection: Connection, plant: Plant) -> Sending:
    relay = plant.relay
    said = read_setting(connection, _SETTING) or {"allowed": not (relay and relay.start_held)}
    erps = [name for name, each in relay.destinations.items() if each.takes_orders] if relay else []
    return Sending(**said, destinations=tuple(erps))


def switch_sending(connection: Connection, plant: Plant, *, allowed: bool, by: str) -> Sending:
    """Orders that were approved while it was off stay unsent: they may have gone out by hand."""
    lock_routing(connection)
    before = read_sending(connection, plant)
    if allowed and not before.destinations:
        raise ConflictError("The plant file names no destination for orders, so none can be sent.")
    if allowed == before.allowed:
        return before
    if not allowed:
        hold_back(connection)
    said = {"allowed": allowed, "by": by, "time": datetime.now(UTC).isoformat()}
    write_setting(connection, _SETTING, said)
    return read_sending(connection, plant)


def is_switched_off(connection: Connection) -> bool:
    said = read_setting(connection, _SETTING)
    return bool(said) and not said["allowed"]


def hold_back(connection: Connection, deliveries: list[int] | None = None) -> None:
    """Leave to a person the pending orders that no ERP can have: these, or all."""
    connection.execute(
        "UPDATE deliveries SET destination = %s, status = 'unrouted', error = %s "
        "WHERE is_order AND status = 'pending' AND sent IS NULL AND document IS NULL "
        "AND coalesce(id = ANY(%s), true)",
        [NOWHERE, SWITCHED_OFF, deliveries],
    )
