"""Every route and form, for every role. The list comes from the applications themselves."""

import re
from uuid import uuid4

import pytest
from fastapi.routing import iter_route_contexts

from forespare_api.access import Needs
from forespare_api.app import create_app
from forespare_api.console.request_context import SignedIn
from forespare_api.setup import create_setup_app
from forespare_cli.first_start import running_setup
from forespare_cli.options.database import DatabaseChoice
from forespare_cli.wiring import HttpSettings, Services
from tests.support.live import PRESS_SHOP
from tests.support.team import TOKENS, another_browser, served_to_a_team

HOLDERS = {
    "view": {"viewer", "mechanic", "buyer", "planner", "admin"},
    "send": {"ingest", "planner", "admin"},
    "record": {"mechanic", "planner", "admin"},
    "order": {"buyer", "planner", "admin"},
    "plan": {"planner", "admin"},
    "manage": {"admin"},
}
ROLES = sorted(set().union(*HOLDERS.values()))
PUBLIC = re.compile(r"/healthz|/readyz|/openapi.json|/static|/sign-(in.*|out)|/\{path:path\}")
ONLY_PLANNERS_CHANGE = re.compile(
    r"(/v1)?/(settings|add-part|remove-part|policies|planning|plans|import|exports|proposals|parts"
    r"|tuning-jobs|rejected|data-health|setup|deliveries|orders/sending)\b"
)


def declared(dependant):
    """The rights that a route asks for, at any depth. It needs one of each set."""
    own = [dependant.call.rights] if isinstance(dependant.call, Needs | SignedIn) else []
    return own + [rights for each in dependant.dependencies for rights in declared(each)]


def routes_of(app):
    """By method and path, the roles that a route admits; None if it declares no right."""
    found = {}
    for route in iter_route_contexts(app.routes):
        asked = declared(route.dependant) if getattr(route, "dependant", None) else []
        holders = [set().union(*(HOLDERS[right] for right in rights)) for rights in asked]
        for method in getattr(route, "methods", None) or ["GET"]:
            found[method, route.path] = set.intersection(*holders) if holders else None
    return {key: roles for key, roles in found.items() if not PUBLIC.fullmatch(key[1])}


ROUTES = routes_of(create_app(None))
SETUP_ROUTES = routes_of(create_setup_app(None, None, hosts=(), rate=1))


def address_of(path):
    named = {"upload": str(uuid4()), "format": "csv", "table": "plan"}
    return re.sub(r"\{(\w+)(:\w+)?\}", lambda found: named.get(found[1], "1"), path)


@pytest.fixture(scope="module")
def team(postgres):
    with postgres.database() as url, served_to_a_team(url, PRESS_SHOP) as client:
        yield client


def test_every_route_declares_a_right():
    assert len(ROUTES) > 120
    assert [key for key, roles in (ROUTES | SETUP_ROUTES).items() if roles is None] == []


@pytest.mark.parametrize(("method", "path"), ROUTES)
def test_each_role_gets_in_where_it_has_the_right_and_nowhere_else(team, method, path):
    for role in (*ROLES, "stranger"):
        status = team.acting(role).request(method, address_of(path)).status_code
        if role in ROUTES[method, path]:
            assert status in (200, 204, 303, 404, 409, 422), role
        else:
            assert status == (401 if role == "stranger" else 403), role


def test_the_released_roles_keep_their_rights_and_the_new_ones_stay_in_their_trade():
    """Stated apart from the routes, so that none can be declared too loosely."""
    for (method, path), roles in (ROUTES | SETUP_ROUTES).items():
        assert ("ingest" in roles) == (path == "/v1/events"), path
        assert "admin" in roles, path
        assert ("planner" not in roles) == path.startswith("/people"), path
        if method != "GET":
            assert ("viewer" in roles) == (path == "/account"), path
            assert not (ONLY_PLANNERS_CHANGE.match(path) and roles - HOLDERS["plan"]), path
        elif path.startswith("/v1/") or path == "/metrics":
            assert roles == HOLDERS["view"], path


def test_only_planners_and_admins_set_a_plant_up(database_url, tmp_path):
    database, http = DatabaseChoice(tmp_path, database_url), HttpSettings(tokens=TOKENS)
    with running_setup(database, http, Services("wall")) as url, another_browser(url) as client:
        for role in (*ROLES, "stranger"):
            client.cookies.clear()
            client.post("/sign-in", data={"token": f"{role}-0123456789"})
            statuses = {client.request(*route).status_code for route in SETUP_ROUTES}
            if role in HOLDERS["plan"]:
                assert statuses <= {200, 303, 409, 422}, role
            else:
                assert statuses == {403 if role in HOLDERS["view"] else 401}, role
