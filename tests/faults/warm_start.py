"""Starts `forespare` commands as forks of a process that has already imported them.

Imports are most of what a restart costs. The fork server has no connection and no thread, so each
command still begins with nothing but its arguments, its environment and the database.
"""

import gc
import json
import os
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from importlib import import_module

from forespare.store.embedded.keeper import end_with_parent

_IMPORTED = (
    *("faust.assignor.partition_assignor", "faust.tables.sets", "faust.tables.table", "httpcore"),
    "forespare.core.inspection.posterior",
    "forespare.core.inspection.retirement",
    "forespare_cli.commands.policy",
    "forespare_cli.commands.relay",
    "forespare_cli.commands.stream",
    "forespare_policy.service",
    "forespare_relay.service",
    "forespare_stream.mqtt.bridge",
    "forespare_stream.worker",
)


class _Fork:
    """As much of a Popen as a CommandProcess uses."""

    def __init__(self, ask, pid):
        self.pid, self._ask = pid, ask

    def poll(self):
        return self._ask("poll", self.pid)

    def kill(self):
        self._ask("kill", self.pid)

    def wait(self, seconds=60):
        deadline = time.monotonic() + seconds
        while (status := self.poll()) is None:
            if time.monotonic() >= deadline:
                raise subprocess.TimeoutExpired(str(self.pid), seconds)
            time.sleep(0.01)
        return status


@contextmanager
def fork_server():
    """Gives a function like `spawn`, for `python -m forespare_cli` only. Threads may share it."""
    turn, pipes = threading.Lock(), {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}

    def ask(*request):
        with turn:
            print(json.dumps(request), file=server.stdin, flush=True)
            return json.loads(server.stdout.readline())

    def spawn(command, log, environment):
        log.touch()
        return _Fork(ask, ask("start", command[3:], str(log), environment))

    with subprocess.Popen([sys.executable, __file__], text=True, **pipes) as server:
        yield spawn


def _serve():
    """Answer requests until the input ends. Returns only in a fork, with its request."""
    statuses = {}
    for line in sys.stdin:
        verb, *details = json.loads(line)
        if verb == "start":
            if not (answer := os.fork()):
                return details
            statuses[answer] = None
        else:
            [pid] = details
            if statuses[pid] is None:
                if verb == "kill":
                    os.kill(pid, signal.SIGKILL)
                has_ended, status = os.waitpid(pid, os.WNOHANG)
                statuses[pid] = os.waitstatus_to_exitcode(status) if has_ended else None
            answer = statuses[pid]
        print(json.dumps(answer), flush=True)
    sys.exit()


def _become(words, log, environment):
    end_with_parent()
    os.setsid()  # as under a service manager
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    output = os.open(log, os.O_WRONLY | os.O_APPEND)
    os.dup2(output, 1)
    os.dup2(output, 2)
    os.chdir(os.path.dirname(log))  # noqa: PTH120
    os.environ.clear()
    os.environ.update(environment)
    import_module("forespare_cli.main").main(words, prog_name="forespare")


if __name__ == "__main__":
    for name in _IMPORTED:
        import_module(name)
    gc.freeze()
    _become(*_serve())
