"""The web application."""

import logging
import pkgutil
from collections.abc import Collection
from importlib import import_module
from importlib.metadata import version
from typing import Any

from anyio import CapacityLimiter, to_thread
from fastapi import Depends, FastAPI

from forespare.events.parsing import MAX_BATCH_BYTES, PLANT_EVENTS
from forespare_api import console, problems, routes
from forespare_api.audit import Audit
from forespare_api.console.forms import MAX_UPLOAD_BYTES
from forespare_api.context import AppContext, free_slot_while_waiting
from forespare_api.guards import DEFAULT_RATE, Guards

log = logging.getLogger(__name__)
BODY_LIMITS = {"/v1/events": MAX_BATCH_BYTES, "/v1/plans": MAX_UPLOAD_BYTES} | console.BODY_LIMITS
_WRITERS = 4  # more would only queue on the parts' locks, holding connections that readers need


def create_app(
    service: AppContext | None, *, hosts: Collection[str] = (), rate: float = DEFAULT_RATE
) -> FastAPI:
    """Build the application. Without a service, it can only describe itself."""
    app = DescribedApp(
        title="Forespare",
        version=version("forespare"),
        summary="Inspection alerts, reorder suggestions and repair priorities.",
        docs_url=None,  # these pages load their scripts from the internet
        redoc_url=None,
        responses=problems.DOCUMENTED,
        dependencies=[Depends(_share_threads)],
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.service, app.state.writers = service, CapacityLimiter(_WRITERS)
    app.state.gate = service.gate if service else None
    if service and service.watcher.plant.approval.limits and not service.gate.has_sign_in:
        log.warning("approval.limits: with no sign-in, everyone acts as a planner.")
    problems.install(app, console.error_page)
    for module in pkgutil.iter_modules(routes.__path__):
        app.include_router(import_module(f"{routes.__name__}.{module.name}").router)
    console.install(app)
    app.add_middleware(Audit)
    app.add_middleware(Guards, hosts=hosts, rate=rate, body_limits=BODY_LIMITS)
    return app


async def _share_threads() -> None:
    free_slot_while_waiting(to_thread.current_default_thread_limiter())


class DescribedApp(FastAPI):
    def openapi(self) -> dict[str, Any]:
        document = super().openapi()
        event = PLANT_EVENTS.json_schema(ref_template="#/components/schemas/{model}")
        document["components"]["schemas"] |= event.pop("$defs") | {"PlantEvent": event}
        return document
