import pytest

from forespare import InputError
from forespare_api.tokens import Tokens
from tests.support.live import PRESS_SHOP, counted, served, time_passes

ROLES = ("ingest", "viewer", "planner")
TOKENS = Tokens("\n".join(f"the {role}:{role}:{role}-0123456789" for role in ROLES))


def as_role(role):
    return {"Authorization": f"Bearer {role}-0123456789"}


@pytest.fixture(scope="module")
def client(postgres):
    with postgres.database() as url, served(url, PRESS_SHOP, tokens=TOKENS) as client:
        yield client


def test_an_answer_is_signed_by_the_tokens_holder_whatever_it_claims(client):
    body = b"[%b,%b]" % (counted(1, 3), time_passes(3))
    [made] = client.post("/v1/events", content=body, headers=as_role("ingest")).json()["decisions"]
    path = f"/v1/decisions/{made['id']}/approve"
    answered = client.post(path, json={"by": "someone else"}, headers=as_role("planner")).json()
    assert answered["steps"][0]["by"] == "the planner"


@pytest.mark.parametrize(
    ("host", "status"), [("plant.example", 400), ("localhost:1", 200), ("[::1]", 200), ("[", 400)]
)
def test_a_foreign_host_name_is_refused(client, host, status):
    assert client.get("/healthz", headers={"Host": host}).status_code == status


@pytest.mark.parametrize(
    "header",
    [{"Origin": "http://plant.example"}, {"Origin": "null"}, {"Sec-Fetch-Site": "same-site"}],
)
def test_another_sites_page_cannot_post(client, header):
    response = client.post("/v1/events", content=counted(1, 3), headers=as_role("planner") | header)
    assert response.status_code == 403


def test_a_flood_of_requests_is_refused(database_url):
    with served(database_url, PRESS_SHOP, rate=0.25) as client:
        first, *_, last = (client.get("/healthz") for _ in range(4))
    assert (first.status_code, last.status_code, last.headers["Retry-After"]) == (200, 429, "1")


@pytest.mark.parametrize(
    "text",
    [
        "secret-0123456789",
        "a:boss:secret-0123456789",
        "a:viewer:secret",
        "a:viewer:secret-0123456789,b:planner:secret-0123456789",
    ],
)
def test_a_bad_token_entry_is_named_without_its_secret(text):
    with pytest.raises(InputError, match=r"entry \d") as refusal:
        Tokens(text)
    assert "secret" not in str(refusal.value)
