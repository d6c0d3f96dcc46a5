"""Whatever the release offered is still offered. Additions are free."""

import json

import pytest

import forespare
from tests.release import declared, observed
from tests.release.facts import add_schema, broken, new_facts
from tests.release.released import offer, unpack_inputs
from tests.support.live import assert_press_shop, at


@pytest.mark.parametrize("subject", declared.SUBJECTS)
def test_nothing_declared_is_gone_and_no_input_is_newly_required(subject):
    assert broken(offer()[subject], declared.SUBJECTS[subject]()) == []


@pytest.mark.parametrize("name", observed.FILE_COMMANDS)
def test_commands_read_the_released_files_and_print_the_released_keys(name, tmp_path):
    assert broken(offer()[name], observed.file_commands(name, tmp_path)) == []


def test_the_kafka_commands_print_the_released_keys(broker, tmp_path):
    assert broken(offer()["stream"], observed.kafka_commands(broker, tmp_path)) == []


@pytest.fixture(scope="module")
def restored(postgres, tmp_path_factory):
    with postgres.database() as url:
        return observed.restored_plant(url, tmp_path_factory.mktemp("restored"))


def test_a_released_backup_restores_whole(restored):
    assert broken(offer()["stored"], restored["stored"]) == []


@pytest.mark.parametrize("subject", ["answers", "messages", "metrics"])
def test_a_served_plant_gives_the_released_names(subject, restored):
    assert broken(offer()[subject], restored[subject]) == []


def test_every_released_plant_file_loads(tmp_path):
    files = [
        path
        for path in unpack_inputs(tmp_path).rglob("*.toml")
        if "[parts." in path.read_text(encoding="utf-8") or path.name == "plant.toml"
    ]
    assert len(files) > 10
    for path in files:
        assert forespare.load_plant(path).parts, path


def test_the_press_shop_gives_the_released_decisions(tmp_path):
    cases = unpack_inputs(tmp_path) / "cases"
    result = observed.run_json("replay", cases / "press-shop.toml", cases / "press-shop.jsonl")
    assert_press_shop(result["decisions"], result["parts"]["DIE"])


def test_make_event_gives_a_cloud_event_as_bytes():
    made = forespare.make_event("stock.issued", "DIE", at(1), {"quantity": 2}, source="/s", id="1")
    assert isinstance(made, bytes)
    released = {
        "specversion": "1.0",
        "type": "forespare.stock.issued",
        "source": "/s",
        "id": "1",
        "subject": "DIE",
        "time": "2026-01-05T06:05:00+01:00",
        "data": {"quantity": 2},
    }
    assert json.loads(made).items() >= released.items()


def _input(required=(), **properties):
    facts, schema = new_facts(), {"properties": properties, "required": required}
    add_schema(facts, "input", schema, schema, is_input=True)
    return facts


@pytest.mark.parametrize(
    ("today", "problems"),
    [
        (_input(a={"enum": [1, 2, 3]}, b={}), []),
        (_input(a={"enum": [1, 2]}, b={"properties": {"c": {}}, "required": ["c"]}), []),
        (_input(b={}), ["input > a: gone"]),
        (_input(a={"enum": [1]}), ["input > a: no longer =2"]),
        (_input(["a"], a={"enum": [1, 2]}), ["input > a: now required"]),
        (_input(["b"], a={"enum": [1, 2]}, b={}), ["input > b: now required"]),
    ],
)
def test_only_a_removal_or_a_new_demand_counts_as_a_break(today, problems):
    assert broken(_input(a={"enum": [1, 2]}), today) == problems
