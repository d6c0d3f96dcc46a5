"""Remake the manual's pictures in docs/images, from the demo's simulated plant.

Run `python -m docs.screenshots` in a checkout, with the tests' packages and Chromium.
"""

import tempfile
import threading
from pathlib import Path

from forespare_cli.client import Client
from forespare_cli.demo.showroom import PLANT_FILE, with_head_start
from tests.console.test_setting_up import setting_up
from tests.support import live
from tests.support.console import running_browser
from tests.support.postgres import running_postgres
from tests.support.servers import find_chromium

IMAGES = Path(__file__).with_name("images")
EXPORTS = Path(__file__).parents[1] / "examples/packaging-plant/2026-12-17"
DESKTOP, PHONE = {"width": 1360, "height": 860}, {"width": 390, "height": 800}


def save(page, name):
    page.screenshot(path=IMAGES / f"{name}.png")
    print(IMAGES / f"{name}.png")


def of_the_demo(browser, database):
    with live.served(database, PLANT_FILE) as http, Client(str(http.base_url)) as client:
        with_head_start(client, 120, 1, threading.Event())
        visit = max(client.get("/v1/visits")["items"], key=lambda each: len(each["tasks"]))
        alerts = [each["alert"]["id"] for each in visit["tasks"]]
        client.post("/v1/visits/assign", {"alerts": alerts, "to": "Day shift"})
        machine = f"/machine?name={visit['machine']}"
        page = browser.new_page(base_url=str(http.base_url), viewport=DESKTOP)
        pages = {"console": "/", "machine": machine, "orders": "/orders", "part": "/parts/GPE"}
        for name, address in pages.items():
            page.goto(address)
            save(page, name)
        page.set_viewport_size(PHONE)
        page.goto(machine)
        page.locator("#visit summary.task").first.click()
        page.get_by_role("radio", name="Worn out").check()
        page.get_by_role("radio", name="Replaced it").check()
        page.locator("#visit details[open]").screenshot(path=IMAGES / "recording.png")
        page.close()


def of_the_set_up(browser, database):
    with tempfile.TemporaryDirectory() as folder, setting_up(database, Path(folder)) as http:
        page = browser.new_page(viewport=DESKTOP)
        page.goto(str(http.base_url))
        page.get_by_label("Exports").set_input_files(sorted(EXPORTS.iterdir()))
        page.get_by_role("button", name="Read the files").click()
        page.get_by_label("time zone").fill("Europe/Berlin", timeout=120_000)
        save(page, "setup")
        page.close()


def main():
    with running_postgres() as postgres, running_browser(find_chromium()) as browser:
        for take in (of_the_demo, of_the_set_up):
            with postgres.database() as database:
                take(browser, database)


if __name__ == "__main__":
    main()
