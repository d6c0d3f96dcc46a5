"""What this version answers when it is run on the released inputs."""

import csv
import json
import os
import shlex
import uuid
from contextlib import chdir
from importlib.metadata import entry_points
from unittest.mock import patch

import httpx
from click.testing import CliRunner
from prometheus_client.parser import text_string_to_metric_families

from forespare import make_event
from tests.release.facts import add_value, new_facts
from tests.release.released import BACKUP, unpack_inputs
from tests.support.live import at, eventually, post_events
from tests.support.relaying import WEBHOOK_SECRET, Sink
from tests.support.upkeep import Command

_GPE = "cases/electrodes.toml --part GPE"
_SHOP = "repair-shop/parts.csv --servers 84 --runs 2 --days 30 --warm-up-days 0"
_SPARES = "plan spares slow-movers/parts.csv --history slow-movers/history.csv --service 0.95"
FILE_COMMANDS = {
    "check": ["check cases/press-shop.toml", "relay test relay/folder.toml"],
    "replay": ["replay cases/press-shop.toml cases/press-shop.jsonl every-key/bad.jsonl"],
    "import": [
        "import sap/mapping.toml sap/mb51.txt --out movements.jsonl",
        "import every-key/mapping.toml every-key/log.csv --out log.jsonl",
    ],
    "fit": ["fit age-replacement/lifetimes.csv --time weeks --event status --entry entry_weeks"],
    "simulate": [
        f"simulate {_GPE} --years 2 --runs 2",
        f"simulate {_GPE} --years 2 --runs 1 --trace gpe.jsonl",
        f"backtest {_GPE} gpe.jsonl",
        f"optimize {_GPE} --rule window --years 1 --runs 4",
        f"sweep {_GPE} --years 1 --runs 2 --vary predictor.recall=0.7,0.95",
    ],
    "plan": [
        "plan replacement age-replacement/plant.toml --part SEAL-40",
        "plan retirement cases/retirement.toml",
        "plan retirement-fit tool-retirement/maintenance-log.csv "
        "--current tool-retirement/plant.toml",
        f"{_SPARES} --settings slow-movers/settings.toml --holdout 12",
        f"{_SPARES} --settings every-key/spares.toml",
    ],
    "demo": ["demo --days 2"],
    "shop": [
        f"shop simulate {_SHOP} --plan repair-shop/plan.csv",
        f"shop optimize {_SHOP} --method agreed --max-backorders 3",
    ],
}
_SERVICE_COMMANDS = (
    "status",
    "shop queue",
    "policy list --all",
    "policy list --jobs",
    "policy show 2",
    "policy reject 6",
    "policy rollback 2",
    "policy tune BELT --no-wait",
    "relay list",
    "relay discard 16",
    "relay retry --all",
)
_READS = (
    *("status", "parts", "decisions", "deliveries", "deliveries/status", "proposals"),
    *("tuning-jobs", "repair-queue", "rejected", "parts/DIE/machines", "parts/DIE/orders"),
    *("parts/DIE/reviews", "parts/DIE/policies", "parts/DIE/events"),
)
_STORED_FIELDS = {
    "parts": ("part", "on_hand"),
    "decisions": ("id", "part", "kind", "status", "quantity"),
    "deliveries": ("id", "destination"),
    "proposals": ("id", "status"),
    "repair-queue": ("id", "part", "serial", "quantity", "mark"),
    "parts/{}/orders": ("order", "open", "ordered"),
    "parts/{}/machines": ("machine", "serial"),
}
_OUTLETS = """
[relay.folder.messages]
path = "messages"
content = "decisions"

[relay.webhook.hook]
url = "{url}"
secret.env = "WEBHOOK_SECRET"
kinds = ["reorder", "rejected"]
"""


def run_json(line, *more):
    """Run a command with --json. Exit status 1 only says that some input was set aside."""
    [script] = entry_points(group="console_scripts", name="forespare")
    words = [*shlex.split(line), *map(str, more), "--json"]
    result = CliRunner().invoke(script.load(), words, catch_exceptions=False)
    assert result.exit_code in (0, 1), f"{line}: {result.output}"
    return json.loads(result.stdout)


def file_commands(name, folder):
    facts = new_facts()
    with chdir(unpack_inputs(folder)):
        for line in FILE_COMMANDS[name]:
            add_value(facts, line, run_json(line))
    return facts


def kafka_commands(broker, folder):
    facts, kafka = new_facts(), ("--kafka", broker, "--topic-prefix", uuid.uuid4().hex)
    with chdir(unpack_inputs(folder)):
        for line in ("stream topics --partitions 1", "stream send every-key/bad.jsonl"):
            add_value(facts, line, run_json(line, *kafka))
    return facts


def restored_plant(database_url, folder):
    """Restore the released backup, serve it, and give the facts of each subject."""
    found = {name: new_facts() for name in ("stored", "answers", "metrics", "messages")}
    answers, database = found["answers"], ("--database", database_url)
    home = unpack_inputs(folder) / "stored"
    add_value(answers, "db restore", run_json("db restore --no-hold-orders", BACKUP, *database))
    with Sink() as sink, patch.dict(os.environ, WEBHOOK_SECRET=WEBHOOK_SECRET):
        with (home / "plant.toml").open("a") as plant:
            plant.write(_OUTLETS.format(url=sink.url))
        for name in ("orders", "messages"):
            (home / name).mkdir()
        options = ("--port", 0, "--clock", "events", "--without", "policy", *database)
        with (
            Command(folder / "serve", "serve", home / "plant.toml", *options) as service,
            httpx.Client(base_url=service.url(), timeout=60, trust_env=False) as client,
        ):
            _add_stored(found["stored"], client)
            for route in _READS:
                add_value(answers, f"GET /v1/{route}", {"items": _items(client, route)})
            _add_messages(found["messages"], client, sink, home)
            _add_metrics(found["metrics"], client)
            for line in _SERVICE_COMMANDS:
                add_value(answers, line, run_json(line, "--url", client.base_url))
    with chdir(folder):
        for line in ("db backup new.zip", "db prune --keep '7 days' --dry-run", "rebuild --check"):
            add_value(answers, line, run_json(line, *database))
    answers.pop("rebuild --check > differed[]", None)  # whether any part differs is a result
    return found


def _items(client, route):
    query = {"limit": 1000, "signals": True} if route.endswith("/events") else {"limit": 1000}
    page = client.get(f"/v1/{route}", params=query).raise_for_status().json()
    return page.get("items", [page])


def _add_stored(facts, client):
    parts = [each["part"] for each in _items(client, "parts")]
    for pattern, fields in _STORED_FIELDS.items():
        for route in {pattern.format(part) for part in parts}:
            for item in _items(client, route):
                if item.get("destination") not in ("messages", "hook"):  # these are new
                    facts[route].add(json.dumps([item[field] for field in fields]))
    for part in parts:
        logged = _items(client, f"parts/{part}/events")
        facts[f"parts/{part}/events"].update(each["event"]["id"] for each in logged)


def _add_messages(facts, client, sink, home):
    events = [
        make_event("stock.issued", part, at(60), {"quantity": 5}, source="/test", id=f"new-{part}")
        for part in ("00042", "UNKNOWN")
    ]
    receipt = post_events(client, events)
    add_value(facts, "receipt", receipt)
    [*_, made] = (each for each in receipt["decisions"] if each["kind"] == "reorder")
    client.post(f"/v1/decisions/{made['id']}/approve", json={}).raise_for_status()
    eventually(lambda: any(each["id"] == f"{made['id']}-1" for each in sink.messages))
    for message in sink.messages:
        add_value(facts, f"webhook {message['type']}", message)
    for name in ("orders", "messages"):
        [file, *_] = eventually(lambda name=name: sorted((home / name).glob("*.csv")))
        header = next(csv.reader(file.read_text(encoding="utf-8-sig").splitlines()))
        facts[f"folder of {name}"].update(f"{place} {each}" for place, each in enumerate(header))


def _add_metrics(facts, client):
    for family in text_string_to_metric_families(client.get("/metrics").text):
        facts[family.name].add(family.type)
        for sample in family.samples:
            facts[family.name].update(f"label {name}" for name in sample.labels)
