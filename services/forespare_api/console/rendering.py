"""Templates into responses."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from hashlib import blake2b
from pathlib import Path
from typing import Any, Literal
from urllib.parse import urlencode, urlsplit
from uuid import uuid4

import msgspec
from fastapi import Request, Response
from fastapi.responses import HTMLResponse, RedirectResponse
from jinja2 import Environment, PackageLoader, StrictUndefined, pass_context

from forespare.plant.site import Site
from forespare.tables import table_bytes
from forespare_api.console import charts, formatting, hints, sentences, setting_fields, terms

STATIC = Path(__file__).parent / "static"
Format = Literal["csv", "xlsx"]
_HEADERS = {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self'; connect-src 'self'; form-action 'self'; base-uri 'none'; "
    "frame-ancestors 'none'",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
}
_REFUSALS = {403: "Not allowed", 404: "Not found", 413: "Too large", 429: "Too many tries"}
_MEDIA_TYPES = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}


def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("forespare_api.console"),
        autoescape=True,
        undefined=StrictUndefined,
        auto_reload=False,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    numbers = ("number", "percent", "capped", "plural", "quantity")
    words = ("label", "plain", "details", "fact", "fact_label", "naturally")
    addresses = ("anchor", "part_url", "machine_url", "undo_url")
    environment.filters |= {
        **{name: getattr(formatting, name) for name in numbers + words + addresses},
        "sentence": sentences.sentence,
        "reason": sentences.reason,
        "advice": sentences.advice,
        "readable": sentences.readable,
        "term_in": terms.term_in,
        "in_labels": setting_fields.in_labels,
        "setting_label": setting_fields.setting_label,
        "setting_text": setting_fields.setting_text,
        "without_flags": hints.without_flags,
        "choice_labels": hints.choice_labels,
        "with_fields": hints.with_fields,
        "calibration_chart": charts.calibration_chart,
        "survival_chart": charts.survival_chart,
        "chart_json": lambda chart: msgspec.json.encode(chart).decode(),
        "money": pass_context(lambda page, amount: formatting.money(amount, page["site"].currency)),
        "when": pass_context(lambda page, moment: formatting.when(moment, page["zone"])),
        "day": pass_context(lambda page, moment: formatting.day(moment, page["zone"])),
    }
    own_files = b"".join(path.read_bytes() for path in sorted(STATIC.glob("*.*")))
    environment.globals["edition"] = blake2b(own_files, digest_size=4).hexdigest()
    environment.globals["terms"] = terms.TERMS
    return environment


_TEMPLATES = _environment()


def render(request: Request, template: str, status: int = 200, **values: Any) -> HTMLResponse:
    service = request.app.state.service
    site = service.store.site if service else Site()  # there is none during a set-up
    zone = site.calendar.zone

    def query(**changes: object) -> str:
        """This page's query with some keys changed; None takes a key out."""
        kept = [pair for pair in request.query_params.multi_items() if pair[0] not in changes]
        return "?" + urlencode([*kept, *(pair for pair in changes.items() if pair[1] is not None)])

    defaults = {
        "site": site,
        "gate": request.app.state.gate,
        "zone": zone,
        "now": datetime.now(UTC).astimezone(zone),
        "entry": uuid4().hex,
        "query": query,
        "asked": request.query_params,
        "context": None,
        "notice": None,
        "undo": None,
        "terms_used": set(),
    }
    html = _TEMPLATES.get_template(f"{template}.html").render(defaults | values)
    return HTMLResponse(html.encode(errors="replace"), status, _HEADERS)


def error_page(request: Request, status: int, detail: str) -> Response | None:
    """Render a refusal as a page, if a browser asked for one."""
    path = request.url.path
    if "text/html" not in request.headers.get("accept", "") or path.startswith("/v1/"):
        return None
    if status == 401:
        wanted = own_page(str(request.url)) if request.method == "GET" else came_from(request)
        return RedirectResponse(f"/sign-in?{urlencode({'next': wanted})}", 303)
    title = _REFUSALS.get(status, "That did not work")
    return render(request, "error", status, title=title, detail=detail, back=came_from(request))


def came_from(request: Request) -> str:
    return own_page(request.headers.get("referer", "/"))


def own_page(address: str) -> str:
    """Strip an address of its host, so that nobody can be sent on to another site."""
    try:
        parts = urlsplit(address)
    except ValueError:
        return "/"
    path = "/" + parts.path.replace("\\", "/").lstrip("/")
    return f"{path}?{parts.query}" if parts.query else path


def download(
    name: str, format: Format, columns: Sequence[str], rows: Iterable[Sequence[object]]
) -> Response:
    headers = _HEADERS | {"Content-Disposition": f'attachment; filename="{name}.{format}"'}
    return Response(table_bytes(format, columns, rows), 200, headers, _MEDIA_TYPES[format])
