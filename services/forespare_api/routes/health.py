"""Whether the service lives, whether it can work, how the plant stands, and its metrics."""

from dataclasses import asdict, dataclass

from fastapi import APIRouter, HTTPException
from fastapi.responses import PlainTextResponse

from forespare.store.status import PlantStatus, read_status
from forespare_api.access import Monitor, Viewer
from forespare_api.context import AppContextDep, StoreDep
from forespare_api.metrics.scrape import scrape

router = APIRouter(tags=["health"])
_TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8"


@dataclass(frozen=True, slots=True)
class ServiceStatus(PlantStatus):
    """`plant_file_problem` says why a changed plant file is not in use."""

    plant_file_problem: str | None


@router.get("/healthz")
async def is_alive() -> dict[str, str]:
    return {"status": "ok"}


@router.get("/readyz")
def is_ready(store: StoreDep, faults: bool = True) -> dict[str, str]:
    """503 while the database cannot be reached, and with `faults` after a fault of Forespare's."""
    if faults and store.fault:
        raise HTTPException(503, "Forespare has just failed on a write; its log has the cause.")
    with store.transaction():
        return {"status": "ok"}


@router.get("/v1/status")
def get_status(service: AppContextDep, _: Viewer) -> ServiceStatus:
    status = asdict(read_status(service.store))
    return ServiceStatus(**status, plant_file_problem=service.watcher.problem)


@router.get("/metrics", response_class=PlainTextResponse)
def get_metrics(service: AppContextDep, _: Monitor) -> PlainTextResponse:
    """Prometheus metrics. It answers with the database down too: see `forespare_database_up`."""
    return PlainTextResponse(scrape(service), media_type=_TEXT_FORMAT)
