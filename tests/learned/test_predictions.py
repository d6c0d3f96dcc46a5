"""Probabilities, remaining lives and scores, by every way in, and under the rules that cut them."""

import json

import pytest

from forespare import load_plant
from forespare.core.replay import replay
from forespare.errors import InputError
from forespare.events.parsing import parse_event
from forespare.importing import Upload, convert, parse_mapping
from tests.support import mappings
from tests.support.live import at, event, installed, post_events, removed, served, write_plant
from tests.support.sensor_plant import lives_of

WINDOW = """
[parts.DIE]
lifetime = { unit = "shifts", modes = [{ family = "weibull", shape = 3, scale = 60 }] }
predictor = { window = ["0 shifts", "6 shifts"], recall = 0.9, fallout = 0.05 }
inspection = { rule = "window", threshold = 0.3 }
"""
MAPPING = """
source = "models"
timezone = "UTC"
[[tables]]
part = "DIE"
time = "{day}"
[[tables.events]]
type = "prediction.made"
data = { machine = "M1", %s }
"""


def plant_of(tmp_path, old="", new=""):
    return load_plant(write_plant(tmp_path, WINDOW.replace(old, new)))


def said(*predictions):
    made = (
        event("prediction.made", at(shift), machine="M1", **data)
        for shift, data in enumerate(predictions, 1)
    )
    return [installed(1, from_stock=False), *made]


def imported(data, values):
    rows = "".join(f"2026-01-{day:02};{value}\n" for day, value in enumerate(values, 1))
    mapping = parse_mapping((MAPPING % data).encode())
    return convert(mapping, [Upload("scores.csv", f"day;value\n{rows}".encode())])


@pytest.mark.parametrize(
    ("data", "is_alarm"),
    [
        ({"probability": 0.5}, True),
        ({"probability": 0.49}, False),
        ({"remaining_life": "2 days"}, True),
        ({"remaining_life": "49 hours"}, False),
        ({"remaining_life": "-0.4 days"}, True),
        ({"remaining_life": "0 shifts"}, True),
        ({"score": 0.1, "remaining_life": "1 shift"}, False),
        ({"fails": True, "probability": 87, "remaining_life": 263}, True),
    ],
)
def test_the_window_rule_and_the_backtest_cut_a_prediction_alike(tmp_path, data, is_alarm):
    plant, events = plant_of(tmp_path), said(data, data)
    result = replay(plant, events)
    assert not result.rejected
    assert [each.kind for each in result.decisions] == ["inspect"] * is_alarm
    assert lives_of(plant.policy("DIE"), events)[0].marks.tolist() == [1 + is_alarm] * 2


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        ({"probability": 87}, "data.probability: .*If these are percentages"),
        ({"probability": True}, "not true or false"),
        ({"probability": 0.2, "remaining_life": 263}, "263 needs a unit"),
        ({"remaining_life": "900 units"}, "a length of time is needed"),
        ({"remaining_live": "9 days"}, "Did you mean 'remaining_life'"),
    ],
)
def test_a_prediction_that_cannot_be_read_is_refused_with_the_reason(data, reason):
    with pytest.raises(InputError, match=reason):
        parse_event(said(data)[1])


def test_the_service_keeps_a_prediction_whole(database_url, tmp_path):
    whole = {"probability": 0.73, "remaining_life": "1.5 days"}
    with served(database_url, write_plant(tmp_path, WINDOW)) as client:
        post_events(client, said(whole, whole))
        assert mappings.logged(client.service.store, "prediction.made")[0].items() >= whole.items()
        assert "Inspect DIE in M1" in client.get("/v1/decisions").text


def test_a_topic_may_carry_probabilities_or_remaining_lives():
    def data_of(payload, **rule):
        [made] = mappings.events(
            mappings.convert(mappings.converter(**rule), mappings.messages(payload))
        )
        return made.data

    assert data_of(35, kind="probability", scale=0.01).probability == pytest.approx(0.35)
    assert str(data_of(12.5, kind="remaining_life", unit="hours").remaining_life) == "12.5 hours"
    with pytest.raises(ValueError, match="needs `unit`"):
        mappings.converter(kind="remaining_life")


def test_a_column_may_be_imported_as_a_remaining_life():
    result = imported('remaining_life = "{value} days"', ["263,5", "12,25", "-1,5"])
    left = [str(parse_event(each).data.remaining_life) for each in result.bodies]
    assert (left, result.notes) == (["263.5 days", "12.25 days", "0 days"], [])


def test_a_remaining_life_with_no_unit_is_set_aside_even_beside_a_score():
    result = imported('score = 0.5, remaining_life = "{value}"', [263, 262])
    assert ["needs a unit" in each.reason for each in result.set_aside] == [True, True]


def test_an_import_questions_scores_that_look_like_a_remaining_life():
    [note] = imported('score = "{value}"', range(263, 243, -1)).notes
    assert "go up to 263 and count down" in note
    assert not imported('score = "{value}"', ["0,25", "0,5", "3,5"]).notes


def test_a_score_of_263_is_questioned_once_and_its_alert_says_so(tmp_path):
    doubt, alert = replay(
        plant_of(tmp_path), said(*({"score": 263 - n} for n in range(5)))
    ).decisions
    assert (doubt.kind, doubt.why["problem"]) == ("discrepancy", "score_like_remaining_life")
    assert "read backwards" in alert.sentence


@pytest.mark.parametrize(
    ("threshold", "scores", "is_questioned"),
    [(30, range(263, 243, -1), True), (30, range(20, 60), False), (0.5, [0.1, 0.2, 40], False)],
)
def test_high_scores_are_questioned_only_if_they_count_down(
    tmp_path, threshold, scores, is_questioned
):
    plant = plant_of(tmp_path, "recall", f"threshold = {threshold}, recall")
    kinds = [each.kind for each in replay(plant, said(*({"score": s} for s in scores))).decisions]
    assert ("discrepancy" in kinds) == is_questioned


@pytest.mark.parametrize("rule", ['"window", threshold = 0.3', '"posterior", threshold = 0.01'])
def test_a_part_that_cannot_be_inspected_is_to_be_replaced_until_it_is(tmp_path, rule):
    plant = plant_of(tmp_path, '"window", threshold = 0.3', f'{rule}, action = "replace"')
    events = said(*[{"fails": True}] * 8)
    [alert] = replay(plant, events).decisions
    assert (alert.kind, alert.status) == ("replace", "open")
    assert alert.sentence.startswith("Replace DIE in M1")
    out = removed(9, reason="preventive", needs_part=False)
    assert replay(plant, [*events, out]).decisions[0].status == "closed"
    voids = [
        event("event.voided", at(9), event={"source": "/test", "id": json.loads(each)["id"]})
        for each in events[1:]
    ]
    assert {each.status for each in replay(plant, events + voids).decisions} == {"expired"}
