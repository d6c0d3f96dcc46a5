"""Progress: what has changed since the start, and the report that the plant started from."""

from pathlib import Path

from fastapi import APIRouter, Response
from fastapi.responses import FileResponse, HTMLResponse

from forespare.errors import NotFoundError
from forespare.plant import Plant
from forespare_api.console.request_context import Viewing
from forespare_api.gate import OPEN_WARNING
from forespare_api.routes.progress import Since, progress_of

router = APIRouter()
_REPORT_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; style-src 'unsafe-inline'; base-uri 'none'; "
    "form-action 'none'; frame-ancestors 'none'",
    "Cache-Control": "no-store",
}


@router.get("/progress")
def show_progress(context: Viewing, since: Since = None) -> Response:
    progress = progress_of(context.service, since)
    has_report = _report_of(context.service.watcher.plant) is not None
    return context.page("progress", progress=progress, has_report=has_report)


@router.get("/report")
def show_report(context: Viewing, download: bool = False) -> Response:
    path = _report_of(context.service.watcher.plant)
    if path is None:
        raise NotFoundError(
            "This plant has no report. `forespare setup` and `forespare report` write one, and "
            "the plant file's [report] section names it."
        )
    if context.gate.is_exposed and not download:
        warning = f'<body><p role="alert"><strong>{OPEN_WARNING}</strong></p>'.encode()
        return HTMLResponse(path.read_bytes().replace(b"<body>", warning, 1), 200, _REPORT_HEADERS)
    name = "report.html" if download else None
    return FileResponse(path, headers=_REPORT_HEADERS, media_type="text/html", filename=name)


def _report_of(plant: Plant) -> Path | None:
    path = plant.report and plant.sources[0].parent / plant.report.page
    return path if path and path.is_file() else None
