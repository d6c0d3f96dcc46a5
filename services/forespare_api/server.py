"""Listening for HTTP."""

import ipaddress
import socket
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import uvicorn
from starlette.types import ASGIApp, Receive, Scope, Send

from forespare.errors import InputError, UnavailableError

_GRACE_SECONDS = 3


def listen(host: str, port: int, *, has_sign_in: Callable[[], bool]) -> socket.socket:
    """Take the port before anything slow starts. Off loopback, only with a sign-in."""
    try:
        family, _, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        if not ipaddress.ip_address(address[0]).is_loopback and not has_sign_in():
            raise InputError(
                f"--host {host} is open to other machines, so it needs tokens or accounts: run "
                "`forespare people add NAME --role admin`, give --oidc FILE or --tokens FILE, or "
                "set FORESPARE_TOKENS."
            )
        listener = socket.create_server(address[:2], family=family, backlog=1024)
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", None) or error).partition(" (")[0]
        raise InputError(f"Cannot listen on {host} port {port}: {cause}.") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


class Switchboard:
    """Hands each request to `app`, which may be exchanged while the server runs."""

    def __init__(self, app: ASGIApp) -> None:
        self.app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        await self.app(scope, receive, send)


@contextmanager
def serving(app: ASGIApp, listener: socket.socket) -> Iterator[None]:
    """Answer requests in a thread until the block ends."""
    server = uvicorn.Server(
        uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            server_header=False,
            timeout_graceful_shutdown=_GRACE_SECONDS,
        )
    )
    thread = threading.Thread(target=server.run, args=([listener],), name="http", daemon=True)
    thread.start()
    try:
        while not server.started:
            if not thread.is_alive():
                raise UnavailableError("The HTTP server did not start; the log has the cause.")
            time.sleep(0.01)
        yield
    finally:
        server.should_exit = True
        thread.join(2 * _GRACE_SECONDS)
