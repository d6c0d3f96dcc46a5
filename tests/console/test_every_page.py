"""What holds on every page and in every export, for a plant with markup in all its names."""

import csv
import io

import pytest
from openpyxl import load_workbook

from forespare_api.console.formatting import part_url
from tests.support.console import BROWSER, FORMULA, assert_usable, furnished, submit, text_of


@pytest.fixture(scope="module")
def client(postgres, tmp_path_factory):
    with postgres.database() as url, furnished(url, tmp_path_factory.mktemp("plant")) as client:
        yield client


def test_markup_in_names_and_notes_stays_text(client):
    asked = ["/parts?q=<x-y>", "/parts/<x-y>", "/sign-in?next=/<x-y>", "/parts/PUMP?machine=<x-y>"]
    for address in [*client.pages, *asked]:
        page = client.get(address, headers=BROWSER)
        assert page.status_code == (404 if address == "/parts/<x-y>" else 200), address
        assert "&lt;x-y" in page.text, address
        assert "<x-y" not in page.text, address


def test_formulas_stay_text_in_every_export(client):
    for address in client.exports:
        text = client.get(f"{address}.csv").content.decode("utf-8-sig")
        cells = [cell for row in csv.reader(io.StringIO(text)) for cell in row]
        assert f"'{FORMULA}" in cells, address
        assert not any(cell.startswith("=") for cell in cells), address
        sheet = load_workbook(io.BytesIO(client.get(f"{address}.xlsx").content)).active
        assert {cell.data_type for row in sheet for cell in row if cell.value == FORMULA} == {"s"}


def test_times_are_in_the_plants_zone_and_money_in_its_currency(client):
    page = text_of(client.get(part_url(FORMULA)))
    assert "5 Jan 2026, 06:00 Stock counted" in page
    assert "at £900 each" in page


def test_a_proposal_shows_its_settings_saving_and_evidence(client):
    page = text_of(client.get("/policies/proposals/1"))
    assert "Saving a year £1,200 95% sure: £1,000 to £1,400" in page
    assert "Min 5 2" in page
    assert "Recall 80% 90% 85% to 95% 200" in page
    assert "Age in shifts What happened Fitted Plant file 0 100% 100% 100%" in page


def test_the_repair_queue_shows_a_pinned_job_and_starts_it(client):
    assert "2 waiting 1 PUMP" in text_of(client.get("/repair-queue"))
    assert "Pinned" in text_of(client.get("/repair-queue?wall=1"))
    submit(client, "/record/movement", part="PUMP", movement="repair.started", quantity=1)
    assert "+ In repair 1 + Queued for the shop 1" in text_of(client.get("/parts/PUMP"))


def test_the_plan_on_the_page_is_the_plan_in_the_download(client):
    plan, aim = client.exports[2], "?aim=budget&amount=240"
    rows = list(csv.DictReader(io.StringIO(client.get(f"{plan}.csv{aim}").text)))
    assert [row["base_stock"] for row in rows] == ["2", "2"]
    assert "Investment £240 the best in the model" in text_of(
        client.get(plan.removesuffix("/plan") + aim)
    )


def test_every_page_passes_axe_fits_every_screen_and_loads_only_from_the_service(client, page):
    requested = []
    page.on("request", lambda request: requested.append(request.url))
    for address in [*client.pages, "/sign-in", "/parts/unknown"]:
        page.goto(f"{client.base_url}{address}")
        assert_usable(page)
        assert page.locator("canvas").count() == page.locator("[data-chart]").count(), address
    page.goto(f"{client.base_url}/parts/PUMP")
    page.get_by_role("textbox", name="Counted").fill("90000")
    page.locator("#count-form").evaluate("form => form.submit()")  # as without scripts
    page.get_by_text("Nothing has been changed yet.").wait_for()
    assert_usable(page)
    assert all(url.startswith(str(client.base_url)) for url in requested)


def test_a_failed_delivery_is_queued_again(client):
    assert submit(client, "/data-health/deliveries/1", answer="retry").is_success
    assert "Failed deliveries 0" in text_of(client.get("/data-health"))
