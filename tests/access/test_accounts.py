"""Accounts, tokens and sessions as they change in a running service, and who did what."""

import html
import re
from contextlib import ExitStack

import pytest
from argon2 import PasswordHasher
from click.testing import CliRunner

from forespare import InputError
from forespare.errors import UnavailableError
from forespare.store import Store, credentials, people
from forespare_api.console.request_context import SESSION
from forespare_api.gate import GUESSES, Gate
from forespare_api.server import listen
from forespare_api.tokens import Tokens
from forespare_cli.first_start import running_setup
from forespare_cli.main import main
from forespare_cli.options.database import DatabaseChoice
from forespare_cli.wiring import HttpSettings, Services
from tests.support.console import BROWSER, FORMULA, assert_usable, running_browser, submit, text_of
from tests.support.live import PRESS_SHOP, counted, served
from tests.support.team import another_browser, served_to_a_team

WARNING = "no sign-in, and other machines can reach it"


@pytest.fixture(autouse=True)
def quick_hashes(monkeypatch):
    monkeypatch.setattr(people, "_HASHER", PasswordHasher(1, 8, 1))


@pytest.fixture(scope="module")
def team(postgres):
    with postgres.database() as url, served_to_a_team(url, PRESS_SHOP) as client:
        yield client


@pytest.fixture
def admin(team):
    return team.acting("admin")


@pytest.fixture
def sign_in():
    """Gives a new browser that has tried to sign in. Its `status` says how that went."""
    with ExitStack() as stack:

        def attempt(client, **fields):
            browser = stack.enter_context(another_browser(client))
            browser.status = browser.post("/sign-in", data=fields).status_code
            return browser

        yield attempt


def secret_of(page):
    return html.unescape(re.search(r'id="secret"[^>]*>(.*?)<', page.text)[1])


def add(admin, name, role="mechanic"):
    return secret_of(admin.post("/people", data={"name": name, "role": role}))


def status_with(client, token, path="/v1/status"):
    return client.get(path, headers={"Authorization": f"Bearer {token}"}).status_code


def test_a_changed_role_holds_at_once_and_switching_off_signs_out(admin, sign_in):
    password = add(admin, "Jörg  Shift A")
    browser = sign_in(admin, name=" JÖRG shift a ", password=f"{password} ")
    assert submit(browser, "/record/count", part="DIE", on_hand=3).is_success
    submit(admin, "/people/change", name="Jörg Shift A", change="role", role="viewer")
    assert submit(browser, "/record/count", part="DIE", on_hand=4).status_code == 403
    submit(admin, "/people/change", name="Jörg Shift A", change="off")
    assert sign_in(admin, name="Jörg Shift A", password=password).status == 403
    submit(admin, "/people/change", name="Jörg Shift A", change="on")
    assert browser.get("/").status_code == 401
    assert admin.post("/people", data={"name": "jörg shift a", "role": "admin"}).status_code == 409


def test_signing_out_or_time_ends_that_session_on_the_server(admin, sign_in):
    given = {"name": "two tablets", "password": add(admin, "two tablets")}
    one, other = sign_in(admin, **given), sign_in(admin, **given)
    copied = {"Cookie": f"{SESSION}={one.cookies[SESSION]}"}
    one.post("/sign-out")
    assert (one.get("/", headers=copied).status_code, other.get("/").status_code) == (401, 200)
    with admin.service.store.transaction() as connection:
        connection.execute("UPDATE sessions SET expires = now() WHERE person IS NOT NULL")
    assert other.get("/").status_code == 401


def test_one_persons_typos_lock_out_nobody_else_at_that_address(admin, sign_in):
    clumsy, careful = add(admin, "clumsy"), add(admin, "careful")
    with another_browser(admin) as tablet:
        for slip in ({"name": "clumsy", "password": "a slip"}, {"token": "a slip"}):
            statuses = [tablet.post("/sign-in", data=slip).status_code for _ in range(GUESSES + 1)]
            assert statuses == [401] * GUESSES + [429]
    assert sign_in(admin, name="Clumsy", password=clumsy).status == 429
    assert sign_in(admin, name="careful", password=careful).status == 303
    assert sign_in(admin, token="viewer-0123456789").status == 303


def test_a_new_password_ends_the_other_sessions_and_no_secret_is_stored(admin, sign_in):
    old, new = add(admin, "renewer"), "grüne Presse 7"
    here, there = (sign_in(admin, name="renewer", password=old) for _ in range(2))
    for slip in ({"old": "wrong"}, {"again": "other"}, {"password": "short", "again": "short"}):
        fields = {"old": old, "password": new, "again": new} | slip
        assert submit(here, "/account", **fields).status_code == 422
    assert submit(here, "/account", old=old, password=new, again=new).is_success
    assert (here.get("/").status_code, there.get("/").status_code) == (200, 401)
    assert [sign_in(admin, name="renewer", password=each).status for each in (old, new)] == [
        401,
        303,
    ]
    sign_in(admin, name=new, password="typed into the wrong field")
    reset = secret_of(admin.post("/people/password", data={"name": "renewer"}))
    assert here.get("/").status_code == 401
    with admin.service.store.transaction() as connection:
        tables = ("people", "sessions", "activity")
        stored = str([connection.execute(f"TABLE {name}").fetchall() for name in tables])
    assert "$argon2id$" in stored
    assert not [each for each in (old, new, reset, here.cookies[SESSION]) if each in stored]


def test_an_admin_cannot_lock_themselves_out(admin, sign_in):
    own = sign_in(admin, name="boss", password=add(admin, "boss", "admin"))
    assert submit(own, "/people/change", name="boss", change="off").status_code == 409
    demotion = {"name": "boss", "change": "role", "role": "viewer"}
    assert submit(own, "/people/change", **demotion).status_code == 409


def test_a_token_made_in_the_console_works_until_it_is_withdrawn(admin, sign_in):
    token = secret_of(admin.post("/people/tokens", data={"name": "wall", "role": "viewer"}))
    wall = sign_in(admin, token=token)
    assert (status_with(admin, token), wall.get("/").status_code) == (200, 200)
    for name in ("wall", "the buyer"):  # the second is one that the service was started with
        row = re.search(rf'(?s)<strong>{name}<.*?"token" value="(\w+)"', admin.get("/people").text)
        assert submit(admin, "/people/tokens/withdraw", token=row[1]).is_success
    assert wall.get("/").status_code == 401
    assert {status_with(admin, each, "/metrics") for each in (token, "buyer-0123456789")} == {401}


def test_a_withdrawn_token_of_the_file_stays_out_in_an_outage(database_url, monkeypatch):
    def outage(*_, **__):
        raise UnavailableError("The database is down.")

    with Store(database_url) as store:
        gate = Gate(store, Tokens("kept:viewer:kept-01234567890,gone:viewer:gone-01234567890"))
        with store.transaction() as connection:
            credentials.withdraw_token(connection, gate.tokens_in_use()[0])
        assert gate.token_holder("gone-01234567890") is None
        monkeypatch.setattr(credentials, "look_up", outage)
        assert gate.token_holder("kept-01234567890", in_an_outage=True).name == "kept"
        with pytest.raises(UnavailableError):
            gate.token_holder("gone-01234567890", in_an_outage=True)


def test_the_tokens_file_is_followed_and_never_leaves_the_service_open(database_url, tmp_path):
    file, first, second = tmp_path / "tokens", "first-0123456789", "second-0123456789"
    file.write_text(f"a:planner:{first}")
    with served(database_url, PRESS_SHOP, tokens=Tokens.following(file)) as client:
        client.post("/sign-in", data={"token": first})
        file.write_text(
            f"a:viewer:{first}\nb:veiwer:a-slip-0123456789\nc:viewer:{second}", "utf-16"
        )
        assert (client.get("/activity").status_code, status_with(client, second)) == (403, 200)
        file.write_text("")
        assert (client.get("/").status_code, status_with(client, first)) == (401, 401)
        file.unlink()
        assert client.get("/v1/status").status_code == 401


def test_who_did_what_lists_deeds_and_refusals_and_access_only_for_admins(team):
    team.acting("mechanic").post("/v1/events", content=counted(9, 2, id="by-hand"))
    submit(team, "/orders/sending", sending="on")
    team.acting("ingest").post("/v1/events", content=counted(9, 2, id="by-gateway"))
    team.acting("planner").post("/v1/rejected/retry")
    add(team.acting("admin"), "listed")
    page = text_of(team.acting("planner").get("/activity"))
    assert "the mechanic mechanic Sent stock.counted for DIE, with the id by-hand." in page
    assert "Refused Switch orders: This needs the planner or admin role" in page
    assert "the planner planner Retry all rejected." in page
    assert not re.search("by-gateway|Added listed", page)
    found = team.acting("admin").get("/activity.csv?name=the admin&text=LISTED").text
    assert found.splitlines()[1].endswith("the admin,admin,Added listed as mechanic.,False")
    assert "Nothing fits" in team.get("/activity?until=2001-01-01").text
    assert "is no date" in team.get("/activity?since=31.12.").text


def test_the_command_makes_the_first_admin_and_recovers_one(database_url, cli, sign_in, capsys):
    def run(*words):
        result = cli("people", *words, "--database", database_url)
        assert result.exit_code == 0, result.output
        return result.stdout.strip()

    with served(database_url, PRESS_SHOP, allowed_hosts=["spares.plant.example"]) as client:
        assert "has no sign-in" in capsys.readouterr().err
        for path in ("/", "/parts/DIE", "/sign-in", "/parts/unknown"):
            assert WARNING in client.get(path, headers=BROWSER).text, path
        assert client.get("/people").status_code == 403
        password = run("add", "first", "--role", "Admin")
        assert client.get("/v1/status").status_code == 401
        browser = sign_in(client, name="first", password=password)
        assert WARNING not in text_of(browser.get("/people"))
        run("change", "first", "--off", "--role", "viewer")
        assert client.get("/v1/status").status_code == 401, "with nobody left, it stays shut"
        run("change", "first", "--on", "--role", "admin")
        asked = ["people", "password", "first", "--ask-password", "--database", database_url]
        CliRunner().invoke(main, asked, input="chosen by hand\r\n")
        browser = sign_in(client, name="first", password="chosen by hand")
        assert "command line Gave first a new password" in text_of(browser.get("/activity"))
        token = run("token", "gateway", "--role", "viewer")
        assert status_with(client, token) == 200
        run("withdraw", "gateway")
        assert status_with(client, token) == 401
    assert re.search(r"gateway\W+viewer\W+token\W+no", run("list"))
    assert (
        "Did you mean 'first'"
        in cli("people", "password", "frist", "--database", database_url).output
    )


def test_a_proxy_that_no_option_names_brings_the_warning_also_in_a_set_up(database_url, tmp_path):
    database = DatabaseChoice(tmp_path, database_url)
    with (
        running_setup(database, HttpSettings(), Services("wall")) as url,
        another_browser(url) as browser,
    ):
        assert WARNING not in text_of(browser.get("/setup"))
        assert WARNING in text_of(browser.get("/setup", headers={"X-Forwarded-For": "127.0.0.2"}))


def test_an_account_is_enough_to_listen_for_other_machines(database_url, cli):
    http, database = HttpSettings(), DatabaseChoice(url=database_url)
    with pytest.raises(InputError, match="needs tokens or accounts"):
        listen("0.0.0.0", 0, has_sign_in=lambda: http.has_sign_in(database))
    cli("people", "add", "first", "--role", "admin", "--database", database_url)
    assert http.has_sign_in(database)


def test_a_backup_carries_accounts_and_tokens_but_no_session(
    admin, empty_url, cli, sign_in, tmp_path
):
    given = {"name": "restored", "password": add(admin, "restored")}
    token = secret_of(admin.post("/people/tokens", data={"name": "kept", "role": "viewer"}))
    cookie = {"Cookie": f"{SESSION}={sign_in(admin, **given).cookies[SESSION]}"}
    cli("db", "backup", tmp_path / "backup.zip", "--database", admin.service.store.database.url)
    said = cli("db", "restore", tmp_path / "backup.zip", "--database", empty_url).output
    assert "Repeat any withdrawal since" in said
    with served(empty_url, PRESS_SHOP) as restored:
        assert restored.get("/", headers=cookie).status_code == 401
        assert (sign_in(restored, **given).status, status_with(restored, token)) == (303, 200)


def test_an_admin_adds_a_person_who_signs_in_on_a_phone(admin, chromium_path):
    with running_browser(chromium_path) as browser:
        page = browser.new_page(
            base_url=str(admin.base_url), viewport={"width": 390, "height": 844}
        )
        page.request.post("/sign-in", form={"token": "admin-0123456789"})
        page.goto("/people")
        page.get_by_label("Name to sign in with").fill(FORMULA)
        page.get_by_role("button", name="Add person").click()
        password = page.locator("#secret").inner_text()
        assert_usable(page)
        page.get_by_role("link", name="Back to people").click()
        page.locator("#who").click()
        assert_usable(page)
        page.get_by_role("button", name="Sign out").click()
        page.get_by_role("heading", name="Sign in").wait_for()
        assert_usable(page)
        page.get_by_label("Name").fill(FORMULA)
        page.get_by_label("Password").fill(password)
        page.keyboard.press("Enter")
        page.get_by_role("button", name=FORMULA).click()
        page.get_by_role("link", name="Your account").click()
        page.get_by_role("heading", name="Change your password").wait_for()
        assert_usable(page)
