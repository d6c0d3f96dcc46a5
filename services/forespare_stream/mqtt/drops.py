"""Noticing that the broker has dropped messages from a full queue, which MQTT tells no client.

Mosquitto publishes one count of them for all its clients. The bridge's own queue can have been
full only while it was away or far behind, so only a rise about such a time is taken for its loss.
"""

import math
import time
from collections.abc import Sequence

from psycopg import Connection

from forespare.store import troubles
from forespare.store.store import read_setting, write_setting
from forespare_stream.mapping.batch import Message
from forespare_stream.mqtt.health import SOURCE

COUNT_TOPIC = "$SYS/broker/publish/messages/dropped"
BACKLOG = 100
"""So many messages without a pause are a backlog. Mosquitto 1 queued no more by default."""
_PAUSE_SECONDS = 0.02
_COUNT_LAGS = 30.0
"""Mosquitto publishes its counts every `sys_interval`, by default 10 seconds."""
_SHOWN_SECONDS = 3600.0
_SETTING = "mqtt_dropped"


class DropWatch:
    """Follows the count during one connection to the broker."""

    def __init__(self, connection: Connection, address: tuple[str, int]) -> None:
        self._connection, self._address = connection, list(address)
        *broker, count = read_setting(connection, _SETTING) or [None]
        self._count: int | None = count if broker == self._address else None
        self._rise = self._in_a_row = 0
        self._is_saved, self._was_away, self._behind_at = True, True, -math.inf

    def follow(self, messages: Sequence[Message], waited: float) -> None:
        """Take what was received after waiting so many seconds, and report a rise."""
        now, has_paused = time.monotonic(), waited > _PAUSE_SECONDS
        self._in_a_row = len(messages) + (0 if has_paused else self._in_a_row)
        if self._was_away or self._in_a_row >= BACKLOG:
            self._was_away, self._behind_at = False, now
        for each in messages:
            if each.topic == COUNT_TOPIC and each.payload.isdigit() and len(each.payload) < 19:
                self._note(int(each.payload))
        is_own = now < self._behind_at + _COUNT_LAGS
        # The count may come ahead of the backlog that explains it.
        if not self._is_saved and (is_own or not messages):
            with self._connection.transaction():
                if self._rise:
                    self._report(is_own=is_own)
                write_setting(self._connection, _SETTING, [*self._address, self._count])
            self._rise, self._is_saved = 0, True

    def _note(self, count: int) -> None:
        last, self._count = self._count, count
        self._is_saved &= count == last
        if last is not None:
            self._rise += count - last if count >= last else count  # a restart begins at 0

    def _report(self, *, is_own: bool) -> None:
        opening = f"The MQTT broker has dropped {self._rise:,} message(s) from a full queue"
        if is_own:
            message = (
                f"{opening} while the bridge was away or behind. Its count is for all its clients, "
                "and its log names them. Raise its max_queued_messages, and have the messages sent "
                "again if that can be done."
            )
            troubles.report_incident(
                self._connection, SOURCE, "queue_full", message, messages=self._rise, is_loss=True
            )
        else:
            message = (
                f"{opening}. The bridge was keeping up, so they were probably another client's. "
                "The broker's log names it."
            )
            what = (self._connection, SOURCE, "broker_drops", message)
            troubles.report_condition(*what, place=COUNT_TOPIC, seconds=_SHOWN_SECONDS)
