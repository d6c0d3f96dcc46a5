"""A served plant with a token and a session for each role."""

from contextlib import contextmanager

import httpx

from forespare.plant.roles import RIGHTS
from forespare.store import credentials
from forespare_api.console.request_context import SESSION
from forespare_api.tokens import Tokens
from tests.support.live import served

TOKENS = Tokens("\n".join(f"the {role}:{role}:{role}-0123456789" for role in RIGHTS))


def session_for(store, role):
    with store.transaction() as connection:
        digest = credentials.digest_of(f"{role}-0123456789")
        return credentials.start_session(connection, digest, 3600)


@contextmanager
def served_to_a_team(database_url, plant_file, **listening):
    """The client's `acting(role)` sends that role's token and session from then on."""
    with served(database_url, plant_file, tokens=TOKENS, **listening) as client:
        sessions = {role: session_for(client.service.store, role) for role in RIGHTS}

        def acting(role):
            client.headers["Authorization"] = f"Bearer {role}-0123456789"
            client.headers["Cookie"] = f"{SESSION}={sessions.get(role, role)}"
            return client

        client.acting = acting
        yield client


def another_browser(client_or_url):
    url = getattr(client_or_url, "base_url", client_or_url)
    return httpx.Client(base_url=url, timeout=60, trust_env=False)
