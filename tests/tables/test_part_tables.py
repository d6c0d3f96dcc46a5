import pytest

from forespare.errors import InputError
from forespare.plant import load_plant


@pytest.fixture
def parts(tmp_path):
    def load(table, settings=""):
        (tmp_path / "parts.csv").write_text(table, encoding="utf-16")
        (tmp_path / "plant.toml").write_text(f'[[part_tables]]\nfile = "parts.csv"\n{settings}')
        return load_plant(tmp_path / "plant.toml").parts

    return load


def test_a_catalogue_is_read_as_a_spreadsheet_saves_it(parts):
    table = "Spares\n\nPart;Price (€);Lead time (days);Min\n00123;1.234,50;14;3\n"
    part = parts(table, 'columns = { Min = "ordering.reorder_level" }')["00123"]
    assert (part.price, str(part.lead_time), part.ordering.reorder_level) == (1234.5, "14 days", 3)


def test_a_doubtful_price_asks_for_a_key_of_the_plant_file(parts):
    with pytest.raises(InputError, match=r"row 2, column price.*decimal under \[\[part_tables"):
        parts("part;price\nA;1.250\n")
    assert parts("part;price\nA;1.250\n", 'decimal = ","')["A"].price == 1250


def test_a_part_is_listed_once(parts):
    with pytest.raises(InputError, match="row 3, column part: 'A' is also in row 2"):
        parts("part,price\nA,1\nA,2\n")


def test_a_mistyped_header_is_pointed_out(parts, caplog):
    parts("part,reorder_levl,supplier\nA,1,Acme\n")
    assert [message.partition(": ")[2] for message in caplog.messages] == [
        "column 'reorder_levl' is ignored. Did you mean 'reorder_level'?"
    ]


def test_units_packs_reviews_and_old_numbers_come_from_columns(parts):
    table = (
        "Part;Unit;units.DRUM;Replaces;Multiple;Minimum order;Review;Review on;"
        "Lead time (working days);predictor.every;repair.by;Repair batch\n"
        "OIL;L;208;OLD-1, OLD 2;208;416;monthly;Tuesday;10;;;\n"
        "DIE;PC;;;;;Monday;;5;1 working day;shop;4\n"
    )
    oil, die = parts(table, "decimals_by_unit = { l = 1 }").values()
    assert (oil.decimals, oil.units, oil.replaces) == (1, {"DRUM": 208}, ("OLD-1", "OLD 2"))
    ordering = oil.ordering
    assert (ordering.multiple, ordering.minimum, ordering.review_on) == (208, 416, "Tue")
    assert (str(ordering.review), str(oil.lead_time)) == ("1 month", "10 working days")
    assert (die.decimals, die.ordering.review_on, die.repair.batch) == (None, "Mon", 4)
    assert str(die.predictor.every) == "1 working day"


def test_a_bare_minimum_is_not_taken_for_the_minimum_order(parts, caplog):
    assert parts("part;Minimum;Maximum\nA;2;5\n")["A"].ordering.minimum is None
    assert "'Minimum' is ignored" in caplog.text


def test_a_known_header_gives_way_to_what_the_plant_file_says(parts):
    table = "part;Base Unit;Unit;Review\nA;L;Line 3;looked fine\n"
    part = parts(table, 'columns = { "Base Unit" = "unit", Review = "" }')["A"]
    assert (part.unit, part.ordering.review) == ("L", None)
