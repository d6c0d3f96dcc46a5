"""A gateway that publishes numbered predictions over MQTT, for a part that nothing else touches."""

import json
import logging
import os
import signal
import threading
from datetime import timedelta

from paho.mqtt import publish as paho

from tests.support.live import at
from tests.support.servers import wait_until

GAUGE = "GAUGE"
_A_BURST = 20
logging.getLogger("paho").setLevel(logging.CRITICAL)  # it logs an error at each orderly end
STORED_NUMBERS = f"""
    SELECT extract(epoch FROM time - '{at(1).isoformat()}')::integer FROM events
    WHERE part = '{GAUGE}' AND type = 'forespare.prediction.made'
"""


class Gateway:
    """Each prediction is dated as many seconds into the first shift as its number."""

    def __init__(self, mosquitto):
        self.mosquitto = mosquitto
        self.acknowledged = 0
        self._turn = threading.Lock()

    @property
    def plant_section(self):
        return f"""
[parts.{GAUGE}]
[mqtt]
host = "{self.mosquitto.host}"
port = {self.mosquitto.port}
[[mqtt.topics]]
topic = "gauges/{{machine}}"
kind = "prediction"
part = "{GAUGE}"
value = "fails"
time = "ts"
"""

    def send(self):
        """Returns once the broker has acknowledged every message."""
        with self._turn:
            numbers = range(self.acknowledged, self.acknowledged + _A_BURST)
            times = ((at(1) + timedelta(seconds=each)).isoformat() for each in numbers)
            messages = [("gauges/G1", json.dumps({"ts": ts, "fails": False}), 1) for ts in times]
            paho.multiple(messages, self.mosquitto.host, self.mosquitto.port)
            self.acknowledged += _A_BURST

    def restart_broker(self, kill):
        """Mosquitto acknowledges from memory, so it is made to save before it is killed."""
        with self._turn:
            if kill:
                saved = self.mosquitto.log.with_name("mosquitto.db")
                saved.unlink(missing_ok=True)
                os.kill(self.mosquitto.pid, signal.SIGUSR1)
                wait_until(saved.exists, "Mosquitto to save its messages")
                self.mosquitto.kill()
            self.mosquitto.restart()
