"""Starting and stopping the real servers that tests and benchmarks talk to."""

import os
import shutil
import socket
import subprocess
import time
from contextlib import contextmanager

import pytest

from forespare.store.embedded.keeper import end_with_parent

HOST = "127.0.0.1"


class MissingServerError(RuntimeError):
    """A server is not installed. The message says how to get it."""


@contextmanager
def skipping_if_missing():
    """Turn a missing server into a skip with its reason, or into a failure in CI."""
    try:
        yield
    except MissingServerError as error:
        if os.environ.get("CI", "").lower() in {"true", "1"}:
            pytest.fail(f"CI skips no server: {error}", pytrace=False)
        pytest.skip(str(error))


def find_program(*names, remedy):
    """The path of the first of `names` that is installed."""
    folders = os.pathsep.join([os.environ.get("PATH", os.defpath), "/usr/sbin", "/usr/local/sbin"])
    for name in names:
        if path := shutil.which(name, path=folders):
            return path
    raise MissingServerError(f"{names[0]} is not installed; {remedy}")


def free_port():
    with socket.socket() as listener:
        listener.bind((HOST, 0))
        return listener.getsockname()[1]


def is_listening(port):
    with socket.socket() as client:
        client.settimeout(1)
        return client.connect_ex((HOST, port)) == 0


def wait_until(condition, what="a true value", seconds=60):
    """The first true value of `condition()`; a TimeoutError that names `what` if none comes.

    A costly condition is tried less often, to leave the processor to what it waits for.
    """
    deadline = time.monotonic() + seconds
    while True:
        began = time.monotonic()
        if value := condition():
            return value
        if (now := time.monotonic()) > deadline:
            raise TimeoutError(f"waited {seconds} s for {what}, and still got {value!r}")
        time.sleep(min(0.02 + 8 * (now - began), 0.25))


def spawn(command, log, environment):
    """A process that appends its output to `log`, works in its folder, and ends with its parent."""
    with log.open("ab") as output:
        return subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            cwd=log.parent,
            env=environment,
            preexec_fn=end_with_parent,
        )


class ServerProcess:
    """A server on a loopback port. It can be stopped and started again, to stage an outage.

    On Linux it ends with the thread that started it, so a killed test run leaves nothing behind.
    """

    def __init__(self, command, port, log, environment=None):
        self.command = [str(word) for word in command]
        self.host = HOST
        self.port = port
        self.log = log
        self._environment = environment
        self._process = None

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *exception):
        self.stop()

    @property
    def address(self):
        return f"{self.host}:{self.port}"

    @property
    def pid(self):
        return self._process.pid

    def is_ready(self):
        return is_listening(self.port)

    def start(self):
        if self._process is not None:
            return
        self._process = spawn(self.command, self.log, self._environment)
        try:
            wait_until(self._has_started, f"{self.command[0]} to start")
        except BaseException:
            self.kill()
            raise

    def stop(self):
        if self._process is not None:
            self._process.terminate()
            try:
                self._process.wait(10)
            finally:
                self.kill()

    def kill(self):
        if self._process is not None:
            self._process.kill()
            self._process.wait()
            self._process = None

    def restart(self):
        self.stop()
        self.start()

    def _has_started(self):
        if self._process.poll() is not None:
            last_words = self.log.read_text(errors="replace")[-2000:]
            raise RuntimeError(f"{self.command[0]} ended at its start:\n{last_words}")
        return self.is_ready()


def find_chromium():
    if named := os.environ.get("FORESPARE_TEST_CHROMIUM"):
        return find_program(named, remedy="correct FORESPARE_TEST_CHROMIUM")
    remedy = "run `apt-get install chromium` or set FORESPARE_TEST_CHROMIUM"
    return find_program("chromium", "chromium-browser", "google-chrome", remedy=remedy)


@pytest.fixture(scope="session")
def chromium_path():
    """The browser, for Playwright's `executable_path`."""
    with skipping_if_missing():
        return find_chromium()
