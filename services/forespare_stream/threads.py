"""Blocking database calls from the event loop."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import TypeVar

ResultT = TypeVar("ResultT")


async def in_daemon_thread(call: Callable[[], ResultT]) -> ResultT:
    """Run a blocking call. Unlike with asyncio.to_thread, one that hangs lets the process end."""
    future: Future[ResultT] = Future()
    future.set_running_or_notify_cancel()

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, name="A database call", daemon=True).start()
    return await asyncio.wrap_future(future)
