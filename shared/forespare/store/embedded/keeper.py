"""Runs one PostgreSQL program for as long as the process that owns the database lives.

This file is started as a script, with the standard library only, in a session of its own: the
terminal's Ctrl-C reaches the owner alone, which can then finish its writes. Its standard input is
a pipe from the owner. The pipe closes however the owner ends, kill -9 included.
"""

import ctypes
import json
import os
import select
import signal
import subprocess
import sys
import time

STOP = b"s"
STOP_IMMEDIATELY = b"q"
CLEAN_STOP_SECONDS = 120
_PR_SET_PDEATHSIG = 1
_LIBC = ctypes.CDLL(None)


def end_with_parent() -> None:
    """Have Linux send this new child SIGQUIT if its parent dies first."""
    # A shell starts background jobs with this signal ignored, and children inherit that.
    signal.signal(signal.SIGQUIT, signal.SIG_DFL)
    if sys.platform == "linux":
        _LIBC.prctl(_PR_SET_PDEATHSIG, int(signal.SIGQUIT))


def _await_order(program: subprocess.Popen[bytes]) -> bytes:
    while program.poll() is None:
        if select.select([sys.stdin], [], [], 0.05)[0]:
            return os.read(sys.stdin.fileno(), 1)
    return STOP


def _stop(program: subprocess.Popen[bytes], immediate: bool) -> None:
    deadline = time.monotonic() + (0 if immediate else CLEAN_STOP_SECONDS)
    while program.poll() is None:
        # Sent again and again, because a program that is still starting can miss a signal.
        program.send_signal(signal.SIGINT if time.monotonic() < deadline else signal.SIGQUIT)
        try:
            program.wait(0.5)
        except subprocess.TimeoutExpired:
            continue


def main() -> int:
    """Run the program that the JSON argument describes, and give its exit status."""
    job = json.loads(sys.argv[1])
    program = subprocess.Popen(
        job["command"],
        stdin=subprocess.DEVNULL,
        pass_fds=[job["handle"]],
        user=job["user"],
        group=job["group"],
        extra_groups=None if job["user"] is None else [],
        preexec_fn=end_with_parent,
    )
    # A service manager signals every process at once; the owner decides when the server stops.
    signal.signal(signal.SIGTERM, signal.SIG_IGN)
    _stop(program, immediate=_await_order(program) == STOP_IMMEDIATELY)
    return program.returncode


if __name__ == "__main__":
    sys.exit(main())
