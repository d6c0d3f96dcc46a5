"""Lists of stock and open orders, and the shipped SAP mapping."""

import json
import os
from datetime import UTC, datetime

import pytest

from forespare import InputError, load_plant, replay
from forespare.importing import KnownPlant, ListOptions, Upload, convert, parse_mapping
from tests.support.files import EXAMPLES
from tests.support.live import served

SAP = EXAMPLES / "sap"
TEXT = (SAP / "mapping.toml").read_text().partition("# For the sample only")[0]
MAPPING = parse_mapping(TEXT.encode())
ORDERS = "Purchasing Document;Item;Material;Still to be delivered (qty)\n"
STOCK = "Material;Storage Location;Unrestricted\n"
MOVES = (
    "Material Document;Movement Type;Quantity;Purchase order;Acct Assignment Cat.;Posting Date;"
    "Entry Date;Time of Entry;Material;Material Doc. Year;Material Doc.Item\n"
)


@pytest.fixture
def plant(tmp_path):
    parts = '[parts.A]\nreplaces = ["OLD"]\n' + "".join(f"[parts.{name}]\n" for name in "BCDEF")
    (tmp_path / "plant.toml").write_text(f'[plant]\ntimezone = "Europe/Berlin"\n{parts}')
    return load_plant(tmp_path / "plant.toml")


@pytest.fixture(params=["told the plant", "not told"])
def books(request, plant):
    """The books after a list on each day of January."""

    def books(*texts):
        known = KnownPlant(plant if request.param == "told the plant" else None)
        runs = [imported(text, day, known=known) for day, text in enumerate(texts, 1)]
        result = replay(plant, [body for run in runs for body in run.bodies])
        assert result.rejected == []
        return result.parts

    return books


def imported(text, day=1, mapping=MAPPING, **options):
    return convert(mapping, [Upload(f"export-2026-01-{day:02}.csv", text.encode())], **options)


def moves(*rows, posted="02.01.2026"):
    ending = f"{posted};02.01.2026;09:00:%02d;A;2026;1\n"
    return MOVES + "".join(f"{row};{ending % second}" for second, row in enumerate(rows))


def test_items_and_their_schedule_lines_are_summed(books):
    assert books(ORDERS + "45;10;A;6\n45;20;A;3\n45;20;A;1\n")["A"].on_order == 10


def test_a_cut_quantity_stands_and_an_order_that_has_left_the_list_is_closed(books):
    parts = books(ORDERS + "45;10;A;10\n46;10;A;2\n47;10;B;5\n", ORDERS + "45;10;A;3\n")
    assert (parts["A"].on_order, parts["B"].on_order) == (3, 0)


def test_storage_locations_are_summed_and_one_that_has_left_is_empty(books):
    first = STOCK + "A;0001;15\nA;0002;5\nB;0001;2\n"
    assert books(first)["A"].on_hand == 20
    parts = books(first, STOCK + "A;0002;5\n")
    assert (parts["A"].on_hand, parts["B"].on_hand) == (5, 0)


def test_a_superseded_number_adds_its_stock_and_orders(books):
    part = books(STOCK + "OLD;1;2\nA;1;3\n", ORDERS + "45;10;OLD;6\n46;10;A;4\n")["A"]
    assert (part.on_hand, part.on_order) == (5, 10)


@pytest.mark.parametrize(
    ("rows", "on_order"),
    [
        ("", (10, 5)),
        ("45;10;A;6\n45;2", (10, 5)),
        ("45;10;A;6\n45;20;A;four\n", (10, 0)),
        ("45;10;A;6\n45;20;A;1\n47;10;#N/A;5\n", (7, 5)),
    ],
    ids=["empty", "half written", "a bad quantity", "a bad part"],
)
def test_what_is_in_doubt_closes_nothing(books, rows, on_order):
    parts = books(ORDERS + "45;10;A;6\n45;20;A;4\n47;10;B;5\n", ORDERS + rows)
    assert (parts["A"].on_order, parts["B"].on_order) == on_order


def test_a_framed_list_is_dated_by_its_title_and_needs_its_closing_rule():
    rule = "-" * 23 + "\n"
    text = f"05.01.2026 Stock\n{rule}|Material|Unrestricted|\n{rule}|A       |           4|\n"
    assert imported(text + rule).lists[0].as_of.day == 5
    assert "ends in the middle" in imported(text).refused[0]


def test_a_list_of_some_parts_leaves_the_others_alone():
    partial = parse_mapping(TEXT.replace("{ on_hand", "{ complete = false, on_hand").encode())
    assert [each.part for each in imported(STOCK + "A;1;2\n", mapping=partial).events] == ["A"]


def test_another_plants_list_changes_nothing(plant):
    assert "none of the plant's" in imported(STOCK + "X;1;2\n", known=KnownPlant(plant)).refused[0]


@pytest.mark.parametrize(
    ("name", "title", "asked", "as_of"),
    [
        ("a.csv", "", None, "2026-01-09T02:30"),
        ("a_20260107.csv", "", None, "2026-01-07T23:59"),
        ("a_20260107_0615.csv", "", None, "2026-01-07T06:15"),
        ("a_20260107.csv", "As of 08.01.2026\n", None, "2026-01-08T23:59"),
        ("a.csv", "As of 09.01.2026\n", None, "2026-01-09T02:30"),
        ("a.csv", "From 01.01.2026 to 05.01.2026\n", None, "2026-01-09T02:30"),
        ("a.csv", "As of 08.01.2026\n", datetime(2026, 1, 6).date(), "2026-01-06T23:59"),  # noqa: DTZ001
    ],
)
def test_a_list_is_as_of_its_date_but_no_later_than_it_was_saved(
    tmp_path, name, title, asked, as_of
):
    (file := tmp_path / name).write_text(f"{title}{STOCK}A;1;2\n")
    os.utime(file, (saved := datetime(2026, 1, 9, 1, 30, tzinfo=UTC).timestamp(), saved))
    [snapshot] = convert(MAPPING, [file], lists=ListOptions(asked)).lists
    assert snapshot.as_of.isoformat()[:16] == as_of


def test_two_whole_lists_of_one_time_and_a_list_from_the_future_are_refused():
    file = Upload("a-2026-01-05.csv", f"{STOCK}A;1;2\n".encode())
    with pytest.raises(InputError, match="both the whole list of stock"):
        convert(MAPPING, [file, file])
    with pytest.raises(InputError, match="in the future"):
        convert(MAPPING, [file], now=datetime(2026, 1, 4, tzinfo=UTC))


@pytest.mark.parametrize("through", ["--load", "--url"])
def test_a_list_far_shorter_than_the_books_needs_a_word_from_a_person(
    plant, cli, tmp_path, database_url, through
):
    (tmp_path / "sap.toml").write_text(TEXT)
    with served(database_url, plant.sources[0]) as client:
        target = [plant.sources[0], "--database", database_url]

        def load(parts, *options):
            (tmp_path / "me2m.csv").write_text(ORDERS + "".join(f"4;1;{p};5\n" for p in parts))
            where = target if through == "--load" else [client.base_url]
            files = (tmp_path / "sap.toml", tmp_path / "me2m.csv")
            result = cli("import", *files, through, *where, *options)
            return result.exit_code, client.get("/v1/parts/F").json()["on_order"]

        assert load("ABCDEF", "--as-of", "2026-01-05") == (0, 5)
        assert load("A", "--as-of", "2026-01-06") == (1, 5)
        assert load("A", "--as-of", "2026-01-06", "--complete") == (0, 0)


@pytest.mark.parametrize(
    ("rows", "on_hand", "on_order"),
    [
        (["1;101;10;45;", "2;102;10-;45;", "3;101;10;45;"], 20, 0),
        (["1;101;10;45;", "2;122;3-;45;"], 17, 3),
        (["1;161;1-;46;", "2;301;2-;;", "3;551;1-;;", "4;701;5;;", "5;702;3-;;"], 8, 10),
        (["1;101;4;47;K"], 10, 10),
    ],
)
def test_the_usual_movement_types_give_saps_stock(plant, rows, on_hand, on_order):
    runs = [imported(STOCK + "A;;10\n"), imported(ORDERS + "45;10;A;10\n"), imported(moves(*rows))]
    part = replay(plant, [body for run in runs for body in run.bodies]).parts["A"]
    assert (runs[-1].bad, part.on_hand, part.on_order) == (0, on_hand, on_order)


def test_a_backdated_issue_counts_from_when_it_was_entered(books):
    assert books(STOCK + "A;;10\n", moves("1;261;2-;;", posted="31.12.2025"))["A"].on_hand == 8


def test_a_key_saved_with_separators_is_the_same_key_or_is_asked_about():
    def ids(key, mapping=MAPPING):
        bodies = imported(moves(f"{key};261;2-;;"), mapping=mapping).bodies
        return [json.loads(body)["id"] for body in bodies]

    assert ids("1.001") == ids("1001") != ids("1002")
    assert "has lost digits" in imported(moves("4,9E+09;261;2-;;")).set_aside[0].reason
    undecided = parse_mapping(TEXT.replace('grouped_keys = "numbers"', "").encode())
    assert ids("1001", undecided) == ids("1001")
    with pytest.raises(InputError, match=r"the key '1\.001' looks like a number"):
        ids("1.001", undecided)


def test_an_order_number_saved_with_separators_is_the_one_that_receipts_name(books):
    listed = ORDERS + "4.500.017.750;10;A;10\n"
    assert books(listed, moves("1;101;4;4500017750;"))["A"].on_order == 6
    assert "has lost digits" in imported(ORDERS + "4,5E+09;10;A;10\n").set_aside[0].reason


def test_the_sap_example_ends_on_its_lists(cli_json, tmp_path):
    files = [SAP / name for name in ("mb51.txt", "mb51-february.txt", "mb52.csv", "me2m.csv")]
    cli_json("import", SAP / "mapping.toml", *files, "--out", tmp_path / "events.jsonl")
    parts = cli_json("replay", SAP / "plant.toml", tmp_path / "events.jsonl")["parts"].values()
    assert [(p["on_hand"], p["on_order"] - p["suggested"]) for p in parts] == [(11, 12), (2100, 0)]
