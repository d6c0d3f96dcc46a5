from typing import get_args

import pytest

from forespare import load_plant
from forespare.plant import effects
from forespare.plant.part import Part
from forespare.plant.section import Section
from forespare.plant.site import RepairGroup, Site
from forespare.plant.tuning import TuningSettings
from forespare.plant.warnings import warnings_about
from tests.support.files import EXAMPLES
from tests.support.live import write_plant

UP_TO = 'lead_time = "1 week"\nordering = { rule = "up_to", review = "3 shifts", order_up_to = 9'
BATCH = 'ordering = { rule = "batch", reorder_level = 1 }'
WINDOW = 'inspection = { rule = "window", threshold = 0.9 }\n'
WINDOW += 'predictor.window = ["0 shifts", "20 shifts"]\n'
WEEKDAYS = '\n[plant.calendar]\nweekdays = ["Mon", "Tue", "Wed", "Thu", "Fri"]\n'


@pytest.fixture
def warned(tmp_path):
    return lambda text: warnings_about(load_plant(write_plant(tmp_path, text)))


def test_no_key_of_a_part_a_site_a_group_or_tuning_is_left_unjudged():
    keys = set()
    for name, field in Part.model_fields.items():
        forms = (field.annotation, *get_args(field.annotation))
        section = next((e for e in forms if isinstance(e, type) and issubclass(e, Section)), None)
        is_whole = name in effects.PART_KEYS or section is None
        keys |= {name} if is_whole else {f"{name}.{key}" for key in section.model_fields}
    assert set(effects.PART_KEYS) == keys
    assert set(effects.SITE_KEYS) == set(Site.model_fields)
    assert set(effects.GROUP_KEYS) == set(RepairGroup.model_fields)
    assert set(effects.TUNING_KEYS) == set(TuningSettings.model_fields)


@pytest.mark.parametrize(
    ("text", "start"),
    [
        ('repair = { by = "shop", minimum_batch = 5 }', "parts.A.repair.minimum_batch: has no"),
        (UP_TO + ", quantity = 4 }", "parts.A.ordering.quantity: has no effect under"),
        (UP_TO + ", auto_approve_under = 5 }\nprice = 8", "parts.A.ordering.auto_approve_under"),
        ("costs.holding_rate = 10", "parts.A.costs.holding_rate: is over 100%"),
        ('inspection.replace_at = "1 year"', "parts.A.inspection.rule: absent or 'none', so repl"),
        (WINDOW + "predictor.recall = 0.4", "parts.A.inspection.threshold: is out of"),
        (
            WINDOW + 'lifetime.modes = [{ family = "exponential", scale = 5 }]',
            "parts.A.inspection.threshold: takes more shifts",
        ),
        (
            'inspection = { rule = "limits", inspect_after = "9 days", discard_at = "1 week" }',
            "parts.A.inspection.inspect_after: is never reached",
        ),
        ("[tuning]\nlargest_change = 1", "tuning.largest_change: has no effect without"),
        ('[tuning]\nskip = ["B"]', "tuning.skip: 'B' is neither"),
        ("[repair_groups.motors]", "repair_groups.motors: has no effect"),
        ("[plant.calendars.ovens]", "plant.calendars.ovens: has no effect"),
        (
            '[plant.calendars]\na.machines = ["M*"]\nb.machines = ["M1"]',
            "plant.calendars.b.machines: 'M1' has no effect",
        ),
        ('[plant.calendar]\nhours = ["08:00", "17:00"]', "plant.calendar.hours: do not fit"),
        (WEEKDAYS + "closed = [2026-01-03]", "plant.calendar.closed: 2026-01-03 has no effect"),
        (
            UP_TO.replace("3 shifts", "Sunday") + " }" + WEEKDAYS,
            "parts.A.ordering.review_on: Sun is not worked",
        ),
        ("units = { BOX = 10 }", "parts.A.units: without 'unit'"),
        ('unit = "M"\nunits = { ROLL = 2.5 }', "parts.A.units.ROLL: is no whole number"),
        (UP_TO + ", multiple = 1 }", "parts.A.ordering.multiple: has no effect"),
        (UP_TO + ", multiple = 6, minimum = 4 }", "parts.A.ordering.minimum: has no effect"),
        ('predictor.every = "1 hour"', "parts.A.predictor.every: has no effect"),
        (WINDOW + 'predictor.every = "1 week"', "parts.A.predictor.every: is longer than"),
        (
            'inspection = { rule = "age", replace_at = "1 year", discard_at = "2 years" }',
            "parts.A.inspection.discard_at: is never reached",
        ),
        ('repair = { by = "shop", turnaround_stock = 3, batch = 4 }', "parts.A.repair.batch: is"),
        ('erp.material = "B"\n[parts.B]', "parts.A.erp.material: stands for another part"),
        ('[relay.folder.erp]\npath = "x"\nparts = ["B*"]', "relay.folder.erp.parts: 'B*' has no"),
        (
            '[mqtt]\nhost = "h"\ntopics = [{ topic = "{machine}", kind = "score", part = "B" }]',
            "mqtt.topics.1.part: 'B' is no part",
        ),
    ],
)
def test_a_setting_that_cannot_be_meant_is_named(warned, text, start):
    [warning] = warned(f"[parts.A]\n{text}")
    assert warning.startswith(start)


def test_a_threshold_is_judged_by_the_predictions_that_come_not_by_the_shifts(warned):
    weak = f"[parts.A]\n{WINDOW}predictor.recall = 0.4\n"
    assert len(warned(weak)) == 1
    assert warned(weak + 'predictor.every = "1 day"' + WEEKDAYS) == []


def test_a_default_warns_only_if_it_has_an_effect_on_no_part(warned):
    defaults = f"[defaults]\n{UP_TO}, quantity = 4 }}\n[parts.A]\n"
    [idle] = warned(defaults)
    assert idle.startswith("defaults.ordering.quantity: has no effect on any part")
    assert warned(f"{defaults}[parts.B]\n{BATCH}") == []
    [own] = warned(f"{defaults}ordering.quantity = 7\n[parts.B]\n{BATCH}")
    assert own.startswith("parts.A.ordering.quantity")


def test_parts_with_one_fault_share_a_line(warned):
    [warning] = warned("".join(f"[parts.P{n}]\ncosts.holding_rate = 5\n" for n in range(2, 502)))
    assert warning.endswith("Likewise P3, P4 and 497 more.")


def test_a_plant_with_warnings_is_not_called_in_order(cli, tmp_path):
    result = cli("check", write_plant(tmp_path, "[parts.A]\ncosts.holding_rate = 10"))
    assert "can be served, with 1 warning(s)" in result.stdout


@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*/plant.toml")), ids=lambda p: p.parent.name)
def test_the_examples_give_no_warning(path):
    assert warnings_about(load_plant(path)) == []


def test_an_erp_overrules_the_stock_only_if_the_file_says_so(tmp_path):
    sign_in = 'url = "https://erp.test"\nuser = "u"\npassword = { env = "P" }\n'
    plant = load_plant(
        write_plant(
            tmp_path,
            f'[parts.A]\n[parts.B]\n[relay.sap.s]\n{sign_in}plant = "1"\nparts = ["A"]\n'
            f'[relay.tryton.t]\n{sign_in}database = "d"\nparts = ["B"]\n',
        )
    )
    assert (plant.relay.sap["s"].reads, plant.relay.tryton["t"].reads) == ((), ("orders",))
    assert sum(".reads: is not set" in each for each in warnings_about(plant)) == 2
