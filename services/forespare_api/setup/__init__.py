"""The application that answers while the service has no plant: the set-up pages, and no more."""

from collections.abc import Collection

from fastapi import FastAPI, HTTPException, Request, Response
from fastapi.responses import RedirectResponse
from fastapi.staticfiles import StaticFiles

from forespare_api import console, problems
from forespare_api.audit import Audit
from forespare_api.console.forms import MAX_EXPORT_BYTES
from forespare_api.console.pages import sign_in
from forespare_api.console.rendering import STATIC
from forespare_api.gate import Gate
from forespare_api.guards import Guards
from forespare_api.routes.health import is_alive
from forespare_api.setup import pages
from forespare_api.setup.session import SetupSession

_BODY_LIMITS = {"/setup/files": MAX_EXPORT_BYTES, "/setup/answers": 2**20}
_METHODS = ["GET", "POST", "PUT", "PATCH", "DELETE"]


def create_setup_app(
    session: SetupSession, gate: Gate, *, hosts: Collection[str], rate: float
) -> FastAPI:
    app = FastAPI(openapi_url=None)
    app.state.service, app.state.gate, app.state.setup = None, gate, session
    problems.install(app, console.error_page)
    app.include_router(sign_in.router)
    app.include_router(pages.router)
    app.mount("/static", StaticFiles(directory=STATIC))
    app.add_api_route("/healthz", is_alive)
    app.add_api_route("/{path:path}", _not_yet, methods=_METHODS)
    app.add_middleware(Audit)
    app.add_middleware(Guards, hosts=hosts, rate=rate, body_limits=_BODY_LIMITS)
    return app


async def _not_yet(request: Request, path: str) -> Response:
    """Lead a person to the set-up, and tell a program to come back."""
    if request.method == "GET" and path.partition("/")[0] not in ("v1", "readyz", "metrics"):
        return RedirectResponse("/setup", 303)
    raise HTTPException(503, "No plant has been set up yet.", {"Retry-After": "60"})
