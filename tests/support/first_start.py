"""The service as it runs before there is a plant."""

from contextlib import contextmanager

import httpx

from forespare_cli.first_start import running_setup
from forespare_cli.options.database import DatabaseChoice
from forespare_cli.wiring import HttpSettings, Services
from tests.support.console import BROWSER
from tests.support.live import eventually


@contextmanager
def setting_up(database_url, folder, without=("relay", "policy"), **http):
    database, services = DatabaseChoice(folder, database_url), Services("wall", without)
    with (
        running_setup(database, HttpSettings(**http), services) as url,
        httpx.Client(base_url=url, timeout=60, trust_env=False, headers=BROWSER) as client,
    ):
        yield client


def settled(client):
    """The page, once no work is going on."""

    def page():
        response = client.get("/setup")
        return 'id="progress"' not in response.text and response

    return eventually(page)
