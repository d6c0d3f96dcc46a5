"""The Prometheus endpoint."""

from fastapi import APIRouter
from fastapi.responses import PlainTextResponse

from forespare_api.access import Viewer
from forespare_api.context import AppContextDep
from forespare_api.metrics.scrape import scrape

router = APIRouter(tags=["health"])
_TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8"


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(service: AppContextDep, _: Viewer) -> PlainTextResponse:
    """Prometheus metrics. It answers with the database down too: see `forespare_database_up`."""
    return PlainTextResponse(scrape(service), media_type=_TEXT_FORMAT)
