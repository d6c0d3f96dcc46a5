import re
from uuid import uuid4

import httpx
import pytest

from forespare_api import console
from forespare_api.app import create_app
from forespare_api.console.forms import MAX_UPLOAD_BYTES
from forespare_api.tokens import Tokens
from tests.support.console import BROWSER, submit, text_of
from tests.support.live import PRESS_SHOP, served

ROLES = ("ingest", "viewer", "planner")
ENTRIES = [f"the {role}:{role}:{role}-0123456789" for role in ROLES]
TOKENS = Tokens("\n".join(ENTRIES))
ROUTES = [
    (method, route.path)
    for router in console.routers()
    for route in router.routes
    for method in route.methods
]


def address_of(path):
    named = {"upload": str(uuid4()), "format": "csv", "table": "plan"}
    return re.sub(r"\{(\w+)(:\w+)?\}", lambda found: named.get(found[1], "1"), path)


@pytest.fixture(scope="module")
def guarded(postgres):
    with postgres.database() as url, served(url, PRESS_SHOP, tokens=TOKENS) as client:
        yield client


@pytest.fixture(autouse=True)
def signed_out(guarded):
    guarded.cookies.clear()


def test_the_console_is_not_in_the_api_description():
    assert not {path for _, path in ROUTES} & create_app(None).openapi()["paths"].keys()


def test_signing_in_leads_back_to_the_page_that_was_wanted(guarded):
    asked = guarded.get("/parts/DIE?signals=1", headers=BROWSER, follow_redirects=True)
    assert 'name="next" value="/parts/DIE?signals=1"' in asked.text
    assert "Press shop" not in asked.text
    done = guarded.post("/sign-in", data={"token": "viewer-0123456789", "next": "/parts/DIE"})
    assert done.headers["location"] == "/parts/DIE"
    assert "HttpOnly" in done.headers["set-cookie"]
    assert "0123456789" not in done.headers["set-cookie"]
    page = guarded.get("/parts/DIE")
    assert "the viewer (views only)" in text_of(page)
    assert "/record/" not in page.text
    assert "/undo" not in page.text
    guarded.post("/sign-out")
    assert guarded.get("/parts/DIE").status_code == 401


@pytest.mark.parametrize("elsewhere", ["//plant.example/a", "https://plant.example/a", "/\\a"])
def test_signing_in_never_leads_to_another_site(guarded, elsewhere):
    done = guarded.post("/sign-in", data={"token": "viewer-0123456789", "next": elsewhere})
    assert done.headers["location"] == "/a"


def test_an_ingest_token_cannot_sign_in(guarded):
    assert guarded.post("/sign-in", data={"token": "ingest-0123456789"}).status_code == 403
    assert not guarded.cookies


def test_work_is_signed_by_the_tokens_holder(guarded):
    guarded.post("/sign-in", data={"token": "planner-0123456789", "name": "someone else"})
    guarded.cookies.set("forespare_name", "someone")
    assert submit(guarded, "/record/count", part="DIE", on_hand=3).is_success
    assert "on hand 3 the planner" in text_of(guarded.get("/parts/DIE"))


def test_without_tokens_other_sites_and_host_names_are_still_refused(client):
    foreign = ({"Origin": "http://plant.example"}, {"Referer": "http://plant.example/"})
    for path in (address_of(path) for method, path in ROUTES if method == "POST"):
        for headers in (*foreign, {"Sec-Fetch-Site": "cross-site"}):
            assert client.post(path, headers=headers).status_code == 403, path
    assert client.get("/", headers={"Host": "plant.example"}).status_code == 400
    assert "frame-ancestors 'none'" in client.get("/").headers["content-security-policy"]


@pytest.mark.parametrize("path", ["/planning/upload", "/import/upload"])
def test_an_upload_past_the_limit_is_refused(guarded, path):
    with httpx.Client(base_url=guarded.base_url, trust_env=False, timeout=60) as client:
        files = {"parts": ("parts.csv", b"x" * MAX_UPLOAD_BYTES)}
        assert client.post(path, files=files).status_code == 413
