"""The planner's console: pages rendered on the server, which work without their scripts."""

import pkgutil
from importlib import import_module

from fastapi import APIRouter, FastAPI
from fastapi.staticfiles import StaticFiles

from forespare.events.parsing import MAX_EVENT_BYTES
from forespare_api.console import pages
from forespare_api.console.forms import MAX_EXPORT_BYTES, MAX_UPLOAD_BYTES
from forespare_api.console.rendering import STATIC, error_page

BODY_LIMITS = {
    "/planning/upload": MAX_UPLOAD_BYTES,
    "/import/upload": MAX_UPLOAD_BYTES,
    "/exports/upload": MAX_EXPORT_BYTES,
    "/data-health/rejected": 4 * MAX_EVENT_BYTES,  # a form spells a byte in up to three
}
__all__ = ["BODY_LIMITS", "error_page", "install", "routers"]


def routers() -> list[APIRouter]:
    modules = pkgutil.iter_modules(pages.__path__)
    return [import_module(f"{pages.__name__}.{module.name}").router for module in modules]


def install(app: FastAPI) -> None:
    for router in routers():
        app.include_router(router, include_in_schema=False)
    app.mount("/static", StaticFiles(directory=STATIC))
