"""A real MQTT broker."""

import getpass
import tempfile
from contextlib import contextmanager
from pathlib import Path

import pytest

from tests.support.servers import HOST, ServerProcess, find_program, free_port, skipping_if_missing


@contextmanager
def running_mosquitto(*extra_lines, persistence=True):
    """Mosquitto as a ServerProcess. Sessions and queued messages outlive `restart()`."""
    program = find_program("mosquitto", remedy="run `apt-get install mosquitto`")
    port = free_port()
    with tempfile.TemporaryDirectory(prefix="mosquitto-") as folder:
        lines = [
            f"listener {port} {HOST}",
            "allow_anonymous true",
            # Started by root it would change to an account that cannot enter this folder.
            f"user {getpass.getuser()}",
            f"persistence {str(persistence).lower()}",
            f"persistence_location {folder}/",
            "max_queued_messages 0",
            *extra_lines,
        ]
        config = Path(folder, "mosquitto.conf")
        config.write_text("\n".join(lines) + "\n")
        with ServerProcess([program, "-c", config], port, Path(folder, "mosquitto.log")) as server:
            yield server


@pytest.fixture
def mosquitto():
    """A broker of this test's own, with `.host`, `.port`, `.stop()`, `.start()`, `.restart()`."""
    with skipping_if_missing(), running_mosquitto() as server:
        yield server
