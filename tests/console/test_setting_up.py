"""`forespare serve` with no plant: from the exports to a running plant, in a browser."""

import html
import json
import re
import threading
from contextlib import nullcontext

import pytest
from click.testing import CliRunner
from playwright.sync_api import expect

from forespare import InputError
from forespare.store import history
from forespare_api.console.formatting import anchor
from forespare_api.console.forms import MAX_EXPORT_BYTES
from forespare_api.setup.pages import router
from forespare_api.tokens import Tokens
from forespare_cli.commands.serve import command as serve
from tests.support.console import assert_usable, text_of
from tests.support.files import EXAMPLES
from tests.support.first_start import setting_up, settled

PACKAGING = EXAMPLES / "packaging-plant"
PARTS = "Part,Description,Price,Lead time days,Stock,Min,Max,Shelf count\n" + "".join(
    f"P-{number},<x-y>,12.5,10,{number},2,9,{number + 40}\n" for number in range(1, 6)
)


def upload(client, **files):
    client.post("/setup/files", files=[("files", (f"{n}.csv", text)) for n, text in files.items()])
    return settled(client)


def answer(client, answers=(), **more):
    client.post(
        "/setup/answers", data={anchor(id): each for id, each in dict(answers).items()} | more
    )
    return html.unescape(text_of(settled(client)))


def books(api):
    parts = api.get("/v1/parts", params={"limit": 1000}).json()["items"]
    return {
        p["part"]: {"on_hand": p["on_hand"], "ordered": round(p["on_order"] - p["suggested"], 3)}
        for p in parts
    }


def test_the_packaging_plant_is_set_up_and_kept_true_with_no_terminal(page, database_url, tmp_path):
    def assert_true_books(day):
        assert books(api) == json.loads((PACKAGING / f"truth-2026-12-{day}.json").read_text())
        status = api.get("/v1/status").json()
        assert (status["backorders"], status["active"].get("silent", 0)) == (0, 0)
        assert status["active"].get("discrepancy", 0) <= 5

    with setting_up(database_url, tmp_path, without=()) as api:
        url = str(api.base_url)
        page.goto(url)
        assert_usable(page)
        page.get_by_label("Exports").set_input_files(sorted((PACKAGING / "2026-12-17").iterdir()))
        page.get_by_role("button", name="Read the files").click()
        expect(page.get_by_label("Which part are the scores")).to_have_value("10006079")
        stock = page.get_by_label("What Unrestricted Stock of parts.xlsx holds")
        expect(stock.locator("option:checked")).to_have_text("Stock on hand")
        assert_usable(page)
        page.get_by_label("time zone").fill("Europe/Berlin")
        page.get_by_role("button", name="Start the plant").first.click()
        expect(page.get_by_role("progressbar")).to_be_visible()
        expect(page.get_by_role("link", name=re.compile(r"Review \d+ proposals"))).to_be_visible(
            timeout=180_000
        )
        expect(page.locator("#rows")).to_contain_text("3,683 of 3,683 rows used")
        assert_usable(page)
        assert_true_books(17)
        page.get_by_role("link", name="Read the report").click()
        expect(page.locator("body")).to_contain_text("10006079")

        page.goto(f"{url}/policies")
        page.locator("li", has_text="Stock levels").get_by_role("link").click()
        page.locator("#parts tr:nth-child(n + 4)").evaluate_all(
            "alike => alike.forEach(row => row.remove())"
        )
        assert_usable(page)

        page.goto(f"{url}/settings?part=10004007")
        page.get_by_label("Ordering rule").select_option(label="Base stock")
        expect(page.get_by_label("Max", exact=True)).to_be_hidden()
        page.get_by_label("Base stock", exact=True).fill("700")
        page.get_by_role("button", name="Save changes").click()
        page.get_by_role("button", name="No, go back").click()
        page.get_by_label("Base stock", exact=True).fill("7")
        page.get_by_role("button", name="Save changes").click()
        expect(page.locator("#own")).to_contain_text("Base stock: 7")

        page.goto(f"{url}/exports")
        page.get_by_label("Exports (").set_input_files(sorted((PACKAGING / "2026-12-18").iterdir()))
        page.get_by_role("button", name="Upload").click()
        expect(page.get_by_text("Read", exact=True)).to_have_count(5)
        assert_usable(page)
        assert_true_books(18)


def test_a_reading_can_be_changed_and_a_restart_finds_the_plant(
    database_url, tmp_path, monkeypatch
):
    with setting_up(database_url, tmp_path) as client:
        upload(client, note="a,b\nc,d\n")
        assert "Your plant is running" not in answer(client, then="start")
        page = upload(client, **{"<x-y>": PARTS})
        assert ("&lt;x-y&gt;.csv" in page.text, "<x-y" in page.text) == (True, False)
        client.post("/setup/remove", data={"file": anchor("note.csv")})
        assert "note.csv" not in settled(client).text
        answers = {"column:<x-y>.csv:Shelf count": "on_hand", "timezone": "Europe/Berln"}
        page = answer(client, answers, then="start")
        assert "Not taken." in page
        assert "Europe/Berlin" in page
        assert "Your plant is running" in answer(client, then="start")
        assert books(client)["P-3"]["on_hand"] == 43
    (stopped := threading.Event()).set()
    monkeypatch.setattr("forespare_cli.commands.serve.until_stopped", lambda: nullcontext(stopped))
    monkeypatch.setattr("forespare.runtime.logs.configure_logging", lambda: None)
    words = ["--port=0", "--without=policy", f"--database={database_url}", f"--data-dir={tmp_path}"]
    assert "Plant is served at" in CliRunner().invoke(serve, words).output
    with (
        pytest.raises(InputError, match="Name its plant file"),
        setting_up(database_url, tmp_path / "b"),
    ):
        pass


@pytest.mark.parametrize("how", ["cancelled", "failed"])
def test_a_set_up_that_ends_during_the_history_leaves_nothing(
    how, database_url, tmp_path, monkeypatch
):
    load, has_loaded, may_go_on = history._load, threading.Event(), threading.Event()

    def interrupted(store, connection, plant, path, progress):
        load(store, connection, plant, path, progress)
        has_loaded.set()
        may_go_on.wait(60)
        progress(1)
        raise InputError("The disk is full.")

    with setting_up(database_url, tmp_path) as client:
        upload(client, parts=PARTS)
        with monkeypatch.context() as patch:
            patch.setattr(history, "_load", interrupted)
            client.post("/setup/answers", data={"then": "start"})
            assert has_loaded.wait(60)
            assert client.post("/setup/answers", data={"then": "start"}).status_code == 409
            if how == "cancelled":
                client.post("/setup/cancel")
            may_go_on.set()
            page = text_of(settled(client))
        assert ("The disk is full." in page, "Start the plant" in page) == (how == "failed", True)
        assert list(tmp_path.iterdir()) == []
        page = answer(client, {"column:parts.csv:Shelf count": "on_hand"}, then="start")
        assert "Your plant is running" in page
        assert books(client)["P-1"]["on_hand"] == 41


def test_the_set_up_has_the_guards_of_the_console(database_url, tmp_path):
    tokens = Tokens("p:planner:planner-0123456789\nv:viewer:viewer-0123456789")
    routes = [(method, each.path) for each in router.routes for method in each.methods]
    with setting_up(database_url, tmp_path, tokens=tokens) as client:

        def statuses(**headers):
            headers |= {"Accept": "application/json"}
            return {client.request(*each, headers=headers).status_code for each in routes}

        assert statuses() == {401}
        assert "Sign in" in text_of(client.get("/orders", follow_redirects=True))
        client.post("/sign-in", data={"token": "viewer-0123456789"})
        assert statuses() == {403}
        client.post("/sign-in", data={"token": "planner-0123456789"})
        assert statuses(Host="plant.example") == {400}
        assert statuses(Origin="http://plant.example") == {200, 403}
        assert "frame-ancestors 'none'" in client.get("/setup").headers["content-security-policy"]
        waiting = (client.post("/v1/events"), client.get("/readyz"), client.get("/healthz"))
        assert [each.status_code for each in waiting] == [503, 503, 200]
        megabytes = (b"x" * 2**20 for _ in range(MAX_EXPORT_BYTES // 2**20 + 1))
        size = {"Content-Length": str(MAX_EXPORT_BYTES + 2**20)}
        assert client.post("/setup/files", content=megabytes, headers=size).status_code == 413


def test_a_mistyped_plant_path_is_an_error_and_no_set_up(tmp_path):
    result = CliRunner().invoke(serve, [str(tmp_path / "plnat.toml"), "--data-dir", str(tmp_path)])
    assert (result.exit_code, "does not exist" in result.output) == (2, True)
