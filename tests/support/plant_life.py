"""Small invented histories from tests/cases/plant-life, each with what a planner expects.

A case's events are in order of arrival. At its end, `expect` and `at_most` hold of part P's
figures; a decision of each kind is `active`, is `inactive`, or was `never` made; `approved` many
stand approved; and if `warned`, an event was rejected or a discrepancy is active.
"""

import tomllib
from datetime import UTC

from forespare import make_event
from forespare.decisions.outcomes import ACTIVE
from tests.support.files import CASES

_SITE = "[plant]\nfirst_shift = 2026-01-05T06:00:00\n"


def cases():
    files = sorted((CASES / "plant-life").glob("*.toml"))
    return [case for path in files for case in tomllib.loads(path.read_text())["case"]]


def write_plant(case, folder):
    path = folder / "plant.toml"
    path.write_text(_SITE + case["plant"])
    return path


def events_of(case):
    def made(number, time, type, subject="P", id=None, **data):
        return make_event(type, subject, time, data, source="/case", id=id or f"e{number}")

    return [made(number, **each) for number, each in enumerate(case["events"], 1)]


def until(case):
    return case["until"].replace(tzinfo=UTC) if "until" in case else None


def assert_holds(case, part, decisions, rejected):
    active = {each.kind for each in decisions if each.status in ACTIVE}
    told = [(each.status, each.sentence) for each in decisions]
    assert {key: getattr(part, key) for key in case.get("expect", {})} == case.get("expect", {})
    for key, most in case.get("at_most", {}).items():
        assert getattr(part, key) <= most
    assert set(case.get("active", ())) <= active, told
    assert not set(case.get("inactive", ())) & active, told
    assert not set(case.get("never", ())) & {each.kind for each in decisions}, told
    if "approved" in case:
        assert sum(each.status == "approved" for each in decisions) == case["approved"]
    if case.get("warned"):
        assert rejected or "discrepancy" in active
    else:
        assert rejected == []
