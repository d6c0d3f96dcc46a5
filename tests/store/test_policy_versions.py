import pytest

from forespare import InputError, load_plant
from forespare.store import Store
from forespare.store.ingest import ingest
from forespare.store.policies import (
    adopt_plant,
    current_policy,
    policy_versions,
    restore_version,
    retune,
)
from forespare.store.upkeep.rebuild import rebuild
from tests.support.histories import EVERY_RULE, muddled_history
from tests.support.live import counted, eventually, served, stored, time_passes, write_plant

PART = """
[parts.DIE]
price = 10
ordering = { rule = "batch", review = "3 shifts", reorder_level = 5, quantity = 4 }
"""


@pytest.fixture
def store(database_url, tmp_path):
    with stored(database_url, write_plant(tmp_path, PART + "[parts.OTHER]")) as store:
        store.edit = lambda text: adopt_plant(store, load_plant(write_plant(tmp_path, text)))
        yield store


def tune(store, **settings):
    keys = {f"ordering.{key}": value for key, value in settings.items()}
    return store.write(lambda work: retune(store, work, "DIE", keys, by="planner", reason="Test."))


def ordering(store):
    with store.transaction() as connection:
        return current_policy(connection, "DIE").part.ordering


def test_only_a_changed_part_gets_a_new_version(store):
    assert store.edit(PART + "[parts.OTHER] # a comment") == 0
    assert store.edit(PART.replace("= 5", "= 9") + "[parts.OTHER]") == 1
    with store.transaction() as connection:
        latest, first = policy_versions(connection, "DIE")
    assert (latest.version, latest.reason) == (2, "Changed: ordering.reorder_level.")
    assert first.settings["ordering"]["reorder_level"] == 5


def test_a_change_reaches_a_process_that_is_already_running(store, database_url):
    with Store(database_url) as other:
        assert ingest(other, [counted(1, 7), time_passes(3)], "test").decisions == []
        tune(store, reorder_level=9)
        [order] = ingest(other, [time_passes(6)], "test").decisions
    assert (order.policy_version, order.why["reorder_level"]) == (2, 9)


def test_a_key_edited_in_the_file_wins_and_other_tuned_keys_stay(store):
    tune(store, reorder_level=9, quantity=6)
    store.edit(PART.replace("quantity = 4", "quantity = 2"))
    assert (ordering(store).reorder_level, ordering(store).quantity) == (9, 2)


def test_a_roll_back_is_a_new_version(store):
    tune(store, reorder_level=9)
    assert store.write(lambda work: restore_version(store, work, "DIE", 1, by="planner")) == 3
    assert ordering(store).reorder_level == 5


def test_settings_that_do_not_work_change_nothing(store):
    with pytest.raises(InputError, match="order_up_to is missing"):
        tune(store, rule="up_to")
    assert ordering(store).rule == "batch"
    assert ingest(store, [counted(1, 7)], "test").accepted == 1


def test_a_part_that_left_the_file_takes_no_events_and_keeps_its_stock(store):
    ingest(store, [counted(1, 2)], "test")
    store.edit("[parts.OTHER]")
    assert (
        "no longer in the plant file" in ingest(store, [counted(2, 9)], "test").rejected[0].reason
    )
    store.edit(PART)
    assert ingest(store, [time_passes(3)], "test").decisions[0].why["on_hand"] == 2


def test_a_rebuild_follows_changes_of_rule_and_calendar(database_url, tmp_path):
    events, path = muddled_history(3), write_plant(tmp_path, EVERY_RULE)
    swapped = path.read_text().replace('"window"', '"posterior"').replace('"age"', '"none"')
    with stored(database_url, path) as store:
        for third, text in enumerate([swapped, swapped.replace("8 hours", "6 hours"), swapped]):
            assert ingest(store, events[third * 130 :][:130], "test").rejected == []
            path.write_text(text)
            assert adopt_plant(store, load_plant(path)) > 0
        assert rebuild(store, write=False).differed == []


def test_a_running_service_adopts_a_changed_file_and_outlives_a_broken_one(database_url, tmp_path):
    with served(database_url, write_plant(tmp_path, PART)) as client:
        write_plant(tmp_path, PART.replace("quantity", "quantiti"))
        problem = eventually(lambda: client.get("/v1/status").json()["plant_file_problem"])
        assert "Did you mean 'quantity'" in problem
        write_plant(tmp_path, PART.replace("= 5", "= 9"))
        eventually(lambda: not client.get("/v1/status").json()["plant_file_problem"])
        part = client.get("/v1/parts/DIE").json()
    assert (part["reorder_level"], part["policy_version"]) == (9, 2)


def test_an_edit_meant_for_the_files_rule_is_not_laid_over_a_tuned_other_rule(store):
    tune(store, rule="up_to", order_up_to=20, reorder_level=12)
    store.edit(PART.replace("= 5", "= 6"))
    assert (ordering(store).rule, ordering(store).reorder_level) == ("batch", 6)


def test_switching_ordering_on_runs_no_reviews_after_the_fact(store):
    ingest(store, [counted(1, 50, part="OTHER"), counted(100, 0, part="OTHER")], "test")
    store.edit(PART.replace("DIE", "OTHER"))
    [order] = ingest(store, [counted(103, 0, part="OTHER")], "test").decisions
    assert order.shift == 102
