"""What the bridge reports about itself, for Data health, the metrics and the alert rules."""

import logging

from psycopg import Connection

from forespare.errors import InputError, UnavailableError
from forespare.plant.mqtt import MqttSettings
from forespare.store import Store, troubles
from forespare.store.store import delete_setting, read_setting, write_setting
from forespare_stream.mqtt.connection import BrokerError

log = logging.getLogger(__name__)
SOURCE = "mqtt"
_CAUSES = ("unreachable", "refused", "disconnected", "settings", "not_stored")
_SESSION = "mqtt_session"


def report_working(connection: Connection) -> None:
    troubles.beat(connection, SOURCE)
    _end_faults(connection)


def report_fault(store: Store, error: Exception) -> None:
    """Record why the bridge has stopped, if the database can be told."""
    if isinstance(error, BrokerError):
        cause = error.cause
    elif isinstance(error, UnavailableError):
        return  # the database is away, and has an alert of its own
    else:
        cause = "settings" if isinstance(error, InputError) else "not_stored"
    try:
        with store.transaction() as connection:
            _end_faults(connection, but=cause)
            troubles.report_condition(connection, SOURCE, cause, f"MQTT is not read. {error}")
    except Exception as failure:  # the first error is the one to raise
        log.debug("The bridge's fault was not recorded: %s", failure)


def check_session(connection: Connection, settings: MqttSettings, *, has_resumed: bool) -> None:
    """Report a loss if the broker has forgotten the session that it kept for the bridge."""
    session = [*settings.address, settings.client_id]
    if not has_resumed and read_setting(connection, _SESSION) == session:
        message = (
            f"The MQTT broker at {settings.host} has forgotten the session of "
            f"'{settings.client_id}', so whatever was published while the bridge was away is "
            "lost. Turn on the broker's persistence, and let sessions outlast an outage."
        )
        troubles.report_incident(connection, SOURCE, "session_lost", message, is_loss=True)
    write_setting(connection, _SESSION, session)


def give_up(connection: Connection) -> None:
    """Stop watching the bridge of a plant that has no [mqtt]."""
    troubles.forget(connection, SOURCE)
    delete_setting(connection, _SESSION)


def _end_faults(connection: Connection, but: str = "") -> None:
    for cause in _CAUSES:
        if cause != but:
            troubles.end_condition(connection, SOURCE, cause)
