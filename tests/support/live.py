"""Small plants, events for them, and the real service around them."""

import itertools
import json
from contextlib import contextmanager
from datetime import datetime, timedelta
from functools import cache
from unittest.mock import patch
from zoneinfo import ZoneInfo

import httpx

from forespare import load_plant, make_event
from forespare.store import Store
from forespare.store.policies import adopt_plant
from forespare_api.app import create_app
from forespare_cli.options.database import DatabaseChoice
from forespare_cli.wiring import HttpSettings, running_service
from tests.support.files import CASES
from tests.support.servers import wait_until

PRESS_SHOP = CASES / "press-shop.toml"
SITE = """
[plant]
name = "Test plant"
timezone = "Europe/Amsterdam"
shift = "8 hours"
first_shift = 2026-01-05T06:00:00
"""
_FIRST_SHIFT = datetime(2026, 1, 5, 6, tzinfo=ZoneInfo("Europe/Amsterdam"))
_ids = itertools.count(1)


def write_plant(folder, text):
    """A plant file of SITE and `text`; keys before the first header belong to [plant]."""
    path = folder / "plant.toml"
    path.write_text(SITE + text, encoding="utf-8")
    return path


def at(shift, minute=5):
    """A local time in a shift of SITE. Reviews fall at minute 15."""
    return _FIRST_SHIFT + timedelta(hours=8 * (shift - 1), minutes=minute)


def event(kind, time, part="DIE", *, id=None, history=False, **data):
    return make_event(
        kind, part, time, data, source="/test", id=id or f"e{next(_ids)}", history=history
    )


def press_shop_events():
    return (CASES / "press-shop.jsonl").read_bytes().splitlines()


def press_shop_expected():
    return json.loads((CASES / "press-shop-expected.json").read_text())


@contextmanager
def stored(database_url, plant_file, clock="events"):
    """A store that has adopted the plant file."""
    with Store(database_url, clock) as store:
        adopt_plant(store, load_plant(plant_file))
        yield store


@cache
def _routes():
    return create_app(None).router.routes


def _app_with_shared_routes(service, **settings):
    """FastAPI analyses an application's routes anew, which costs more than most tests do."""
    app = create_app(service, **settings)
    app.router.routes[:] = _routes()
    return app


@contextmanager
def served(database_url, plant_file, clock="events", without=("relay", "policy"), **listening):
    """An HTTP client of the real service on a loopback port; its `service` has the store."""
    database = DatabaseChoice(url=database_url)
    with (
        patch("forespare_cli.wiring.create_app", _app_with_shared_routes),
        running_service(
            load_plant(plant_file), database, HttpSettings(**listening), clock, without
        ) as (url, service),
        # Plain HTTP on loopback, so no certificates need loading.
        httpx.Client(base_url=url, timeout=60, trust_env=False, verify=False) as client,
    ):
        client.service = service
        yield client


def post_events(client, events):
    response = client.post("/v1/events", content=b"[%b]" % b",".join(events))
    assert response.status_code == 200, response.text
    return response.json()


def eventually(probe, seconds=60):
    return wait_until(probe, seconds=seconds)


def counted(shift, on_hand, minute=0, **more):
    return event("stock.counted", at(shift, minute), on_hand=on_hand, **more)


def issued(shift, quantity, minute=60, **more):
    return event("stock.issued", at(shift, minute), quantity=quantity, **more)


def installed(shift, machine="M1", minute=1, **more):
    return event("part.installed", at(shift, minute), machine=machine, **more)


def inspected(shift, result="ok", machine="M1", minute=60, **more):
    return event("part.inspected", at(shift, minute), machine=machine, result=result, **more)


def removed(shift, machine="M1", minute=70, reason="failed", **more):
    return event("part.removed", at(shift, minute), machine=machine, reason=reason, **more)


def predicted(shift, fails, machine="M1", minute=5, **more):
    return event("prediction.made", at(shift, minute), machine=machine, fails=fails, **more)


def ordered(step, shift, order, quantity=None, minute=30, **more):
    return event(f"order.{step}", at(shift, minute), order=order, quantity=quantity, **more)


def time_passes(shift, minute=20):
    """An event with no effect but to move the event clock on."""
    return event("sensor.read", at(shift, minute), machine="M0", sensor="unwatched", value=0)


def assert_press_shop(decisions, part):
    """The press shop's decisions and final position, in JSON form, are the expected ones."""
    expected = press_shop_expected()
    assert {key: part[key] for key in expected["parts"]["DIE"]} == expected["parts"]["DIE"]
    assert len(decisions) == len(expected["decisions"])
    for made, wanted in zip(decisions, expected["decisions"], strict=True):
        why = {key: round(made["why"][key], 3) for key in wanted.get("why", ())}
        assert {key: why if key == "why" else made[key] for key in wanted} == wanted


def outbox_of(store):
    """Every message that has been written for the outside, in order."""
    with store.transaction() as connection:
        return [row[0] for row in connection.execute("SELECT payload FROM outbox ORDER BY id")]


def forget_cached_parts(store):
    """Make the next write read its parts from the database, as another process would."""
    with store.transaction() as connection:
        connection.execute("UPDATE parts SET revision = 0")
