"""Remake the manual's pictures in docs/images, from two simulated plants.

Run `python -m docs.screenshots` in a checkout, with the tests' packages and Chromium.
"""

import io
import tempfile
import threading
from pathlib import Path

from PIL import Image

from forespare_cli.client import Client
from forespare_cli.demo.showroom import PLANT_FILE, with_head_start
from tests.support import live
from tests.support.console import running_browser
from tests.support.first_start import setting_up
from tests.support.postgres import running_postgres
from tests.support.servers import find_chromium

IMAGES = Path(__file__).with_name("images")
EXPORTS = Path(__file__).parents[1] / "examples/packaging-plant/2026-12-17"
DESKTOP, PHONE = {"width": 1366, "height": 820}, {"width": 390, "height": 800}


def save(name, page_or_element, **options):
    """A palette makes the file a third of the size."""
    picture = Image.open(io.BytesIO(page_or_element.screenshot(**options))).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE).save(IMAGES / f"{name}.png", optimize=True)
    print(IMAGES / f"{name}.png")


def down_to(element):
    """The page from its top to just under this element."""
    box = element.bounding_box()
    return {"x": 0, "y": 0, "width": DESKTOP["width"], "height": box["y"] + box["height"] + 12}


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
            save(name, page)
        page.goto("/parts/PSV")
        save("predictions", page.locator("#machines"))
        of_a_mistake(page)
        page.set_viewport_size(PHONE)
        page.goto(machine)
        page.locator("#visit summary.task").first.click()
        page.get_by_role("radio", name="Worn out").check()
        page.get_by_role("radio", name="Replaced it").check()
        save("recording", page.locator("#visit"))
        page.close()


def of_a_mistake(page):
    """An issue is booked on the wrong part."""
    page.goto("/parts/PLC-IO-16")
    page.get_by_text("Record an issue").click()
    page.locator("#movement-form").get_by_role("button", name="Record").click()
    page.get_by_role("status").get_by_role("link", name="Undo").click()
    page.get_by_label("Reason").fill("Booked on the wrong part")
    save("undo", page.locator("#undo"))


def of_the_set_up(browser, database):
    with (
        tempfile.TemporaryDirectory() as folder,
        setting_up(database, Path(folder), without=()) as http,
    ):
        page = browser.new_page(base_url=str(http.base_url), viewport=DESKTOP)
        page.goto("/")
        page.get_by_label("Exports").set_input_files(sorted(EXPORTS.iterdir()))
        page.get_by_role("button", name="Read the files").click()
        page.get_by_label("time zone").fill("Europe/Berlin", timeout=120_000)
        save("setup", page)
        page.get_by_role("button", name="Start the plant").first.click()
        page.get_by_role("link", name="proposals").click(timeout=600_000)
        page.locator("li", has_text="Spindle cartridge").get_by_role("link").click()
        save("proposal", page, clip=down_to(page.locator("#changes")))
        page.close()


def main():
    with running_postgres() as postgres, running_browser(find_chromium()) as browser:
        for take in (of_the_demo, of_the_set_up):
            with postgres.database() as database:
                take(browser, database)


if __name__ == "__main__":
    main()
