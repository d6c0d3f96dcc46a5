"""Signing in at a real OpenID provider."""

import pytest

from forespare import InputError
from forespare.store import people
from forespare_api import openid
from forespare_api.console.pages.sign_in import ATTEMPT
from forespare_api.console.request_context import SESSION
from forespare_api.openid import Provider
from tests.support.console import text_of
from tests.support.live import PRESS_SHOP, served
from tests.support.openid_provider import CLIENT_ID, SECRET, running_provider
from tests.support.servers import free_port
from tests.support.team import another_browser

SETTINGS = """
issuer = "{issuer}"
client_id = "{client_id}"
[roles]
admin = "it"
buyer = ["purchasing"]
mechanic = ["maintenance", "tool room"]
"""


@pytest.fixture(scope="module")
def plant(postgres, tmp_path_factory):
    folder = tmp_path_factory.mktemp("provider")
    with running_provider(folder) as issuer, postgres.database() as url:
        (folder / "oidc.toml").write_text(SETTINGS.format(issuer=issuer, client_id=CLIENT_ID))
        provider = Provider.from_file(folder / "oidc.toml", SECRET)
        with served(url, PRESS_SHOP, provider=provider) as client:
            yield client


@pytest.fixture
def browser(plant):
    with another_browser(plant) as browser:
        yield browser


@pytest.fixture
def reconfigure(plant, monkeypatch):
    def change(secret=SECRET, **settings):
        gate = plant.service.gate
        changed = gate.provider.settings.model_copy(update=settings)
        monkeypatch.setattr(gate, "provider", Provider(changed, secret))

    return change


def at_the_provider(browser, name, *groups):
    """Log in there, and give the address that it sends the browser back to."""
    asked = browser.get("/sign-in/provider", params={"next": "/orders"}, follow_redirects=True)
    assert asked.text == "Who are you?"
    logged_in = browser.post(asked.url, data={"name": name, "groups": groups})
    return browser.send(logged_in.next_request).next_request.url


def sign_in(browser, name, *groups):
    return browser.get(at_the_provider(browser, name, *groups))


def assert_refused(browser, response, cause):
    assert (response.status_code, cause in response.text) == (403, True), response.text
    assert browser.get("/").status_code == 401


def test_groups_give_the_highest_of_their_roles_and_the_wanted_page_follows(browser):
    assert browser.get("/").status_code == 401
    assert "company account" in browser.get("/sign-in").text
    done = sign_in(browser, "buyer-1", "canteen", "tool room", "purchasing")
    assert done.headers["location"] == "/orders"
    assert "buyer-1 buyer" in text_of(browser.get("/account"))
    assert browser.get("/people").status_code == 403


def test_a_wrong_state_is_refused(browser):
    back = at_the_provider(browser, "admin-1", "it")
    assert_refused(browser, browser.get(back.copy_set_param("state", "anöther")), "wrong state")


@pytest.mark.parametrize(("place", "cause"), [(1, "nonce"), (2, "invalid_grant")])
def test_a_wrong_nonce_or_verifier_is_refused(browser, place, cause):
    back = at_the_provider(browser, "admin-1", "it")
    kept = browser.cookies[ATTEMPT].split(".")
    kept[place] = kept[place][::-1]
    response = browser.get(back, headers={"Cookie": f"{ATTEMPT}={'.'.join(kept)}"})
    assert_refused(browser, response, cause)


def test_an_answer_holds_once_and_only_in_the_browser_that_asked(browser, plant):
    back = at_the_provider(browser, "admin-1", "it")
    kept = {"Cookie": f"{ATTEMPT}={browser.cookies[ATTEMPT]}"}
    with another_browser(plant) as other:
        assert_refused(other, other.get(back), "was not begun here")
        assert browser.get(back).status_code == 303
        assert_refused(other, other.get(back, headers=kept), "invalid_grant")


def test_an_id_token_that_the_providers_keys_did_not_sign_is_refused(browser, monkeypatch):
    read = openid._json

    def with_other_keys(response, **options):
        content = read(response, **options)
        for key in content.get("keys", ()):
            key["n"] = key["n"][:9] + key["n"][9:30][::-1] + key["n"][30:]
        return content

    monkeypatch.setattr(openid, "_json", with_other_keys)
    assert_refused(browser, sign_in(browser, "admin-1", "it"), "ID token is refused")


def test_a_wrong_client_secret_is_named_as_the_cause(browser, reconfigure):
    reconfigure(secret="outdated")
    assert_refused(browser, sign_in(browser, "admin-1", "it"), "invalid_client")


def test_groups_may_lie_deep_in_the_user_info(browser, reconfigure):
    reconfigure(groups_claim="realm.roles")
    sign_in(browser, "mechanic-1", "maintenance")
    assert "mechanic-1 mechanic" in text_of(browser.get("/account"))


def test_leaving_the_groups_ends_every_session_at_the_next_sign_in(browser, plant):
    sign_in(browser, "leaver", "it")
    assert browser.get("/people").status_code == 200
    with another_browser(plant) as other:
        assert_refused(other, sign_in(other, "leaver", "canteen"), "no group that has a role")
    assert browser.get("/people").status_code == 401


def test_an_account_that_is_switched_off_stays_out_whatever_the_provider_says(browser, plant):
    sign_in(browser, "barred", "it")
    with plant.service.store.transaction() as connection:
        people.set_disabled(connection, people.get_person(connection, "barred"), True)
    browser.cookies.clear()
    assert_refused(browser, sign_in(browser, "barred", "it"), "switched off")


def test_the_same_name_at_the_provider_does_not_take_over_a_local_account(browser, plant):
    with plant.service.store.transaction() as connection:
        people.add_person(connection, "Boss", "admin", "no password fits this")
    sign_in(browser, "boss", "maintenance")
    assert "boss (2) mechanic" in text_of(browser.get("/account"))


def test_after_signing_out_the_provider_asks_who_is_at_the_tablet(browser):
    sign_in(browser, "first-shift", "maintenance")
    cookie = browser.cookies[SESSION]
    browser.post("/sign-out")
    assert browser.get("/", headers={"Cookie": f"{SESSION}={cookie}"}).status_code == 401
    sign_in(browser, "second-shift", "maintenance")
    assert "second-shift" in text_of(browser.get("/account"))


def test_a_provider_that_is_down_is_named_on_the_sign_in_page(browser, reconfigure):
    reconfigure(issuer=f"http://127.0.0.1:{free_port()}")
    response = browser.get("/sign-in/provider")
    assert (response.status_code, "does not answer" in response.text) == (503, True)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("https:", "http:", "issuer: give an https"),
        ("admin =", "ingest =", "a person is a viewer"),
        ("admin =", "boss =", "roles.boss"),
        ("client_id", "clientid", "Did you mean 'client_id'"),
    ],
)
def test_a_faulty_settings_file_is_refused_with_the_key(tmp_path, old, new, cause):
    text = SETTINGS.format(issuer="https://login.plant.example", client_id="a")
    (tmp_path / "oidc.toml").write_text(text.replace(old, new))
    with pytest.raises(InputError, match=cause):
        Provider.from_file(tmp_path / "oidc.toml", None)
