from tests.support.live import eventually, installed, post_events, predicted
from tests.support.relaying import sap_section
from tests.support.workers import CommandProcess

TOOLS = """
[parts.PUNCH]
inspection = { rule = "age", replace_at = "3 shifts" }

[parts.BLADE]
predictor = { recall = 0.8, fallout = 0.1, window = ["0 shifts", "4 shifts"] }
inspection = { rule = "window", threshold = 0.5, wear_limit = "2 shifts" }
"""


def section(sap, more=""):
    relay = sap_section(sap, "pm", f'settle_time = "0 seconds"\n{more}')
    return TOOLS + relay.replace("relay.sap.", "relay.sap_maintenance.")


def wear_out(planner, machines):
    punch = {"part": "PUNCH", "from_stock": False}
    events = [installed(1, machine, **punch) for machine in machines]
    made = post_events(planner.client, [*events, predicted(9, False, machines[0], part="PUNCH")])[
        "decisions"
    ]
    return [each["id"] for each in made if each["kind"] == "replace"]


def test_an_alert_becomes_one_notification_on_its_machine_and_its_answer_none(start, sap):
    objects = 'equipment = { M1 = "217100" }\nfunctional_locations = { M2 = "1010-PRESS-2" }'
    planner = start(section(sap, f'{objects}\nfields = {{ MaintPriority = "2" }}'))
    alerts = wear_out(planner, ["M1", "M2", "A press with a very long name that SAP cannot hold"])
    planner.answer(alerts[0], "acknowledge")
    signals = [predicted(shift, True, part="BLADE") for shift in range(1, 7)]
    post_events(planner.client, [installed(1, part="BLADE", from_stock=False), *signals])
    planner.suggestion()
    planner.wait_until_idle()
    by_title = {each["NotificationText"]: each for each in sap.notifications}
    assert len(sap.notifications) == 4
    assert {title: each.get("TechObjIsEquipOrFuncnlLoc") for title, each in by_title.items()} == {
        "Replace PUNCH in M1": "EAMS_EQUI",
        "Replace PUNCH in M2": "EAMS_FL",
        "Replace PUNCH in A press with a very lon": None,
        "Inspect BLADE in M1": "EAMS_EQUI",
    }
    first = by_title["Replace PUNCH in M1"]
    decision = first["MaintNotifExtReferenceNumber"].lower()
    assert first["MaintNotifLongTextForEdit"] == planner.get(f"decisions/{decision}")["sentence"]
    assert (first["TechnicalObject"], first["MaintPriority"]) == ("217100", "2")
    assert planner.delivery(decision, "delivered")["document"] == first["MaintenanceNotification"]


def test_no_alert_is_notified_twice_through_lost_answers_and_a_kill(
    start, sap, database_url, tmp_path
):
    sap.faults += ["lost_answer", "lost_request", "gateway_error", "hang"]
    planner = start(section(sap, 'timeout = "1 seconds"'), with_relay=False)
    alerts = wear_out(planner, [f"M{number}" for number in range(5)])
    words, environment = ["relay", "run", planner.file], {"FORESPARE_DATABASE": database_url}
    with CommandProcess(words, tmp_path / "relay.log", environment) as relay:
        relay.wait_until(lambda: not sap.faults and len(sap.notifications) == 3, "the hang")
        relay.kill()
        relay.start()
        eventually(lambda: len(planner.deliveries(status="delivered")) == 5)
    references = [each["MaintNotifExtReferenceNumber"].lower() for each in sap.notifications]
    assert sorted(references) == sorted(alerts)
