"""A small plant with something on every page of the console, and markup in every name."""

import re
from contextlib import contextmanager
from urllib.parse import urlencode
from uuid import uuid4

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect, sync_playwright

from forespare.decisions.proposals import Proposed
from forespare.store import proposals, tuning_jobs
from forespare.store.ingest import ingest
from forespare_api.console.formatting import machine_url, part_url, undo_url
from tests.support import live

MARKUP = "<x-y a='1'>\"</textarea>"
FORMULA = f"=1+1/{MARKUP}"
"""As a part number, it is a formula, holds slashes and holds markup."""
BROWSER = {"Accept": "text/html"}
SCRIPT = {"Accept": "application/json"}
DIE = """
[parts.DIE]
description = "Blanking die"
machines = 3
price = 900
lead_time = "9 shifts"
lifetime.modes = [{ family = "weibull", shape = 2.0, scale = 25.0 }]
predictor = { recall = 0.8, fallout = 0.1, window = ["0 shifts", "4 shifts"] }
inspection = { rule = "window", threshold = 0.5, wear_limit = "2 shifts" }
ordering = { rule = "batch", review = "3 shifts", reorder_level = 5, quantity = 4 }
"""
_QUOTED = '"' + FORMULA.replace('"', '\\"') + '"'
_FURNISHED = f"""
currency = "GBP"
[repair_groups.{_QUOTED}]
rule = "due-date"
[parts.PUMP]
description = {_QUOTED}
price = 10
lead_time = "1 week"
[parts.PUMP.repair]
by = "shop"
group = {_QUOTED}
turnaround_stock = 3
demand_per_month = 2
shape = 2
scale_days = 2
{DIE.replace("parts.DIE", f"parts.{_QUOTED}").replace('"Blanking die"', _QUOTED)}
erp.supplier = {_QUOTED}
"""
MAPPING = """
source = "counts"
timezone = "Europe/Amsterdam"
[[tables]]
part = { column = "Part" }
time = { column = "Date" }
[[tables.events]]
type = "stock.counted"
data.on_hand = { column = "Count" }
"""
_CELL = FORMULA.replace('"', '""')
COUNTS = f'Part,Date,Count\n"{_CELL}",2026-01-09,7\n"{_CELL}",2026-01-10,"{_CELL}"\n'
PARTS_LIST = (
    "part,description,price,demand_per_year,lead_time_days,emergency_cost,current_stock\n"
    f'"{_CELL}","{_CELL}",100,4,30,900,1\nBELT,Belt,20,9,10,300,0\n'
)
_FIT = """({
  slides: document.documentElement.scrollWidth > innerWidth,
  squeezed: [...document.querySelectorAll(".text")]
    .filter(each => each.offsetWidth && each.offsetWidth < 120).map(each => each.innerText),
})"""


def send(client, *events):
    receipt = ingest(client.service.store, events, "test")
    assert not receipt.rejected, receipt.rejected
    return receipt.decisions


def alarms(machine="M1", part="DIE"):
    """Two alarms in a window of four, which is an alert."""
    return [live.predicted(shift, True, machine, part=part) for shift in (1, 2)]


def submit(client, address, **fields):
    """Send a form as the page's script does."""
    return client.post(address, data={"entry": uuid4().hex} | fields, headers=SCRIPT)


def record(within, found, did):
    """Go through the one open dialogue in a page or a locator."""
    within.get_by_role("radio", name=found).check()
    within.get_by_role("radio", name=did).check()
    within.get_by_role("button", name="Save").click()


def text_of(response):
    assert response.status_code == 200, response.text
    body = response.text.partition("<body")[2]
    return " ".join(re.sub(r"<[^>]*>", " ", body).split())


def propose(client, part="DIE", words="Order later."):
    measured = {"value": 0.9, "low": 0.85, "high": 0.95, "plant_file": 0.8, "count": 200}
    level = {"key": "ordering.reorder_level", "old": 5, "new": 2, "old_text": "5", "new_text": "2"}
    steps = [{"time": 9, "survival": 0.5, "low": 0.2, "high": 0.8, "at_risk": 4}]
    curves = [{"time": age, "fitted": 0.9**age, "plant_file": 0.95**age} for age in range(20)]
    proposed = {
        "scope": "part",
        "name": part,
        "kind": "inspection",
        "sentence": words,
        "changes": [level | {"part": part}],
        "saving": {"mean": 1200, "ci95": 200, "low": 1000, "high": 1400, "share": 0.1}
        | {"currency": "EUR", "per": "a year"},
        "evidence": {
            "lifetime": {"unit": "shifts", "lives": 4, "failures": 2}
            | {"points": steps, "curves": curves},
            "classifier": {"predictions": 400, "hidden": 20}
            | {name: measured | {"label": name} for name in ("recall", "fallout")},
            "figures": [measured | {"label": words}],
            "compared": [{"label": words, "current": 12000, "proposed": 10800}],
            "notes": [words],
        },
        "versions": {part: 1},
    }
    with client.service.store.transaction() as connection:
        return proposals.file_proposal(connection, Proposed.model_validate(proposed))


@contextmanager
def furnished(database_url, folder):
    """A client whose `pages` and `exports` list an address of every kind."""
    plant = live.write_plant(folder, _FURNISHED)
    plant.write_text(plant.read_text().replace('"Test plant"', _QUOTED))
    with live.served(database_url, plant) as client:
        _live_a_little(client)
        proposal = propose(client, FORMULA, MARKUP)
        with client.service.store.transaction() as connection:
            job = tuning_jobs.request_job(connection, FORMULA, by=MARKUP)
            connection.execute(
                "INSERT INTO deliveries (destination, is_order, type, payload, status, error) "
                "VALUES ('erp', false, 'forespare.inspect', '{}', 'failed', %s)",
                [MARKUP],
            )
        files = {"mapping": ("m.toml", MAPPING), "tables": ("<x-y>.csv", COUNTS)}
        preview = client.post("/import/upload", files=files).headers["location"]
        files = {"parts": ("<x-y>.csv", PARTS_LIST)}
        plan = client.post("/planning/upload", files=files).headers["location"].rstrip("?")
        client.pages = [
            *("/", "/orders", "/parts", part_url(FORMULA), "/parts/PUMP", "/repair-queue"),
            *(
                "/repair-queue?wall=1",
                "/policies",
                "/policies?part=PUMP",
                "/planning",
                "/progress",
                plan,
            ),
            *(f"/policies/proposals/{proposal}", f"/policies/jobs/{job.id}"),
            *(
                "/settings?part=PUMP",
                f"/settings?{urlencode({'part': FORMULA})}",
                "/add-part",
                "/exports",
            ),
            *("/machines", machine_url(MARKUP), "/orders?sort=value&least=1", "/parts?q=x-y"),
            *("/bench", f"/swap?{urlencode({'part': FORMULA, 'machine': MARKUP})}", "/activity"),
            *("/data-health", undo_url("/test", MARKUP), preview),
        ]
        client.exports = ["/orders", "/parts", f"{plan}/plan", f"{preview}/set-aside"]
        yield client


def _live_a_little(client):
    own = {"part": FORMULA}
    made = send(
        client,
        live.counted(1, 3, note=MARKUP, **own),
        *(live.installed(1, name, serial=name, **own) for name in (MARKUP, "M2", "M3")),
        *alarms(MARKUP, FORMULA),
        live.installed(1, "M5", serial=f"old {MARKUP}", from_stock=False, **own),
        live.removed(2, "M5", to="inspection", needs_part=False, **own),
        live.removed(2, "M2", id=MARKUP, note=MARKUP, **own),
        live.inspected(2, machine=f"empty {MARKUP}", **own),
        live.ordered("placed", 2, MARKUP, 1, due="2026-01-06", **own),
        live.predicted(6, False, "M4", **own),
        live.counted(1, 1, part="PUMP"),
        live.issued(2, 2, part="PUMP"),
    )
    ingest(client.service.store, [live.counted(1, 1, part=MARKUP)], MARKUP)
    client.post("/sign-in", data={"name": MARKUP})
    assert submit(client, "/settings", part="PUMP", version=1, description=MARKUP).is_success
    suggestion = next(each for each in made if each.kind == "reorder")
    change = {"answer": "change", "quantity": 6, "note": MARKUP}
    assert submit(client, "/decisions/answer", decision=suggestion.id, **change).is_success
    [visit] = client.get("/v1/visits").json()["items"]
    assert submit(
        client, "/visits/assign", alert=visit["tasks"][0]["alert"]["id"], take=1
    ).is_success
    [job, *_] = client.get("/v1/repair-queue").json()["items"]
    assert submit(client, "/repair-queue/mark", job=job["id"], mark="pin", note=MARKUP).is_success


def assert_usable(page):
    """With all unfolded, axe finds nothing serious, and the page fits a screen of any width."""
    page.evaluate("document.querySelectorAll('details').forEach(each => each.open = true)")
    page.evaluate("document.querySelectorAll('.answers input').forEach(one => one.click())")
    options = {"resultTypes": ["violations"]}
    found = Axe().run(page, options=options).response["violations"]
    serious = [each for each in found if each["impact"] in ("serious", "critical")]
    assert not serious, (page.url, [(each["id"], each["nodes"][0]["html"]) for each in serious])
    own = page.viewport_size
    for width in (*(each for each in (360, 820, 1366) if each != own["width"]), own["width"]):
        page.set_viewport_size(own | {"width": width})
        fit = page.evaluate(_FIT)
        assert fit == {"slides": False, "squeezed": []}, (page.url, width, fit)
    assert page.locator("x-y").count() == 0, page.url


@contextmanager
def running_browser(path):
    expect.set_options(timeout=60_000)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path)
        yield browser
        browser.close()
