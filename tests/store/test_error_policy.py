"""Bad input is set aside. A fault of ours stops, is loud and loses nothing."""

import pytest

from forespare.core import reorder_review
from forespare.errors import InternalError
from forespare.store import Store, parts, rejected, retries
from forespare.store import ingest as ingesting
from forespare.store.clock import run_due_ticks
from forespare.store.engine import database
from forespare.store.ingest import ingest
from tests.support.live import PRESS_SHOP, at, counted, issued, served, stored, write_plant
from tests.support.workers import events_stored

RENAME = "ALTER TABLE ledger RENAME entry TO fact"
RENAME_BACK = "ALTER TABLE ledger RENAME fact TO entry"


def run(store, statement):
    with store.transaction() as connection:
        connection.execute(statement)


def open_rejections(store):
    with store.transaction() as connection:
        return rejected.count_open(connection)


def test_a_bug_in_the_core_stops_the_batch_and_sets_nothing_aside(database_url, monkeypatch):
    def broken(part, event, *others, receive=ingesting.receive, **options):
        receive(part, event, *others, **options)
        if event.id == "second":
            raise ZeroDivisionError

    batch = [counted(1, 5), issued(1, 1, id="second"), b"\xff\x00"]
    with stored(database_url, PRESS_SHOP) as store:
        with monkeypatch.context() as patch:
            patch.setattr(ingesting, "receive", broken)
            with pytest.raises(InternalError, match=r"event 'second' of part 'DIE' .ZeroDivision"):
                ingest(store, batch, "test")
        assert (events_stored(store), open_rejections(store)) == (0, 0)
        assert "ZeroDivisionError" in store.fault
        receipt = ingest(store, batch, "test")
        assert (receipt.accepted, [each.index for each in receipt.rejected]) == (2, [2])
        with store.transaction() as connection:
            assert parts.get_part(connection, "DIE").on_hand == 4
            assert rejected.get_body(connection, receipt.rejected[0].id) == b"\xff\x00"


def test_a_renamed_column_gives_500_and_fails_the_health_check(database_url, monkeypatch, caplog):
    form = {"part": "DIE", "on_hand": "3", "entry": "one"}
    with served(database_url, PRESS_SHOP) as client:
        store, client.headers["Connection"] = client.service.store, "close"
        run(store, RENAME)
        assert client.post("/v1/events", content=counted(1, 5)).status_code == 500
        assert client.post("/record/count", data=form).status_code == 500
        assert client.get("/readyz").status_code == 503
        assert client.get("/readyz?faults=false").status_code == 200
        assert (events_stored(store), open_rejections(store)) == (0, 0)
        assert "UndefinedColumn" in caplog.text
        run(store, RENAME_BACK)
        assert client.post("/v1/events", content=counted(1, 5)).json()["accepted"] == 1
        monkeypatch.setattr("forespare.store.store.FAULT_SECONDS", 0)
        assert client.get("/readyz").status_code == 200


def test_a_command_that_meets_a_fault_of_ours_exits_with_3(database_url, cli):
    with stored(database_url, PRESS_SHOP) as store:
        ingest(store, [counted(1, 5)], "test")
        run(store, "ALTER TABLE parts RENAME latest TO newest")
    result = cli("db", "prune", "--keep", "9 days", "--database", database_url)
    assert (result.exit_code, "UndefinedColumn" in result.stderr) == (3, True)


def test_a_retry_that_meets_a_fault_of_ours_leaves_the_event_on_the_list(database_url):
    with stored(database_url, PRESS_SHOP) as store:
        [refusal] = ingest(store, [counted(1, 5, part="DYE")], "test").rejected
        run(store, RENAME)
        with pytest.raises(InternalError):
            retries.retry(store, refusal.id, "me", counted(1, 5))
        assert open_rejections(store) == 1


def test_a_review_that_fails_is_reported_and_made_up_for(database_url, tmp_path, monkeypatch):
    rule = '{ rule = "batch", review = "3 shifts", reorder_level = 5, quantity = 4 }'
    plant, due = write_plant(tmp_path, f"[parts.DIE]\nordering = {rule}"), at(3, 20).timestamp()
    with stored(database_url, plant, "wall") as store:
        ingest(store, [counted(1, 2)], "test")
        with monkeypatch.context() as patch:
            patch.setattr(reorder_review, "review", None)
            run_due_ticks(store, due)
        assert "the review of part 'DIE'" in store.fault
        assert run_due_ticks(store, due + 21) == 1
        with store.transaction() as connection:
            assert parts.get_part(connection, "DIE").on_order == 4


@pytest.fixture
def slow_store(database_url, monkeypatch):
    """Appending more than three events, or the event "endless", meets the statement limit."""
    with stored(database_url, PRESS_SHOP) as store:
        run(
            store,
            """CREATE FUNCTION slow() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
                PERFORM pg_sleep(9) FROM added HAVING count(*) > 3 OR bool_or(id = 'endless');
                RETURN NULL; END $$;
            CREATE TRIGGER slow AFTER INSERT ON events REFERENCING NEW TABLE AS added
            EXECUTE FUNCTION slow()""",
        )
    monkeypatch.setattr(database, "_SESSION", f"{database._SESSION}; SET statement_timeout = 700")
    with Store(database_url) as store:
        yield store


def test_a_batch_that_meets_the_statement_limit_is_stored_in_pieces(slow_store):
    batch = [counted(1, 9), *(issued(1, 1) for _ in range(3)), b"{}", issued(1, 1)]
    receipt = ingest(slow_store, batch, "test")
    assert (receipt.accepted, [each.index for each in receipt.rejected]) == (5, [4])
    assert slow_store.fault is None


def test_a_single_event_that_meets_the_statement_limit_stops_loudly(slow_store):
    with pytest.raises(InternalError, match=r"a single event .*statement timeout"):
        ingest(slow_store, [counted(1, 9), issued(1, 1, id="endless")], "test")
    assert (events_stored(slow_store), open_rejections(slow_store)) == (1, 0)
    assert slow_store.fault
