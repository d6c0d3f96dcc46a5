"""Tables as people really keep them."""

from datetime import date, timedelta

import pytest

from tests.support.files import CASES

FILES = CASES / "spares"
HEAD = "part,price,lead_time_days"


@pytest.fixture
def planned(cli_json, tmp_path):
    from forespare.tables import read_table

    def run(name, *words):
        cli_json("plan", "spares", FILES / name, "--service", 0.95, *words, "--out", out)
        table = read_table(out)
        return {row.text("part"): row for row in table.rows}

    out = tmp_path / "plan.csv"
    return run


@pytest.mark.parametrize(
    ("name", "part", "column", "expected"),
    [
        ("working-days.csv", "SEAL", "lead_time_days", 70),
        ("price-per-100.csv", "SEAL", "price", 2.5),
        ("price-per-100.csv", "SEAL", "demand_per_year", 1200),
        ("new-part.csv", "NEW", "demand_per_year", 48),
        ("a-return.csv", "A", "demand_per_year", pytest.approx(20, rel=0.02)),
        ("german-months.csv", "SEAL", "demand_per_year", pytest.approx(26, rel=0.1)),
        ("parts.xls", "00042", "demand_per_year", 24),
        ("parts.xls", "00042", "price", 1.25),
    ],
)
def test_a_file_gives_the_figure_that_its_author_meant(planned, name, part, column, expected):
    assert planned(name)[part].number(column) == expected


def test_part_numbers_match_whatever_their_padding(planned):
    rows = planned("padded-parts.csv", "--history", FILES / "padded-history.csv")
    assert rows["4711"].number("demand_per_year") == 24


def test_a_mistyped_year_is_refused_by_its_row_unless_the_period_is_stated(cli):
    words = ("plan", "spares", FILES / "two-parts.csv", "--service", 0.95)
    words += ("--history", FILES / "mistyped-year.csv")
    assert "row 4, column date: '2004-03-10' lies" in cli(*words).stderr
    assert "Planned on 2024-01 to" in cli(*words, "--set", "demand.first_month=2024-01").stdout


@pytest.mark.parametrize("review", [(), ("--review", "1 month")])
def test_poisson_demand_is_filled_as_promised_under_the_rule_it_was_planned_for(cli_json, review):
    words = ("plan", "spares", FILES / "poisson-history.csv", "--service", 0.95, "--holdout", 120)
    filled = cli_json(*words, *review)["backtest"]["plan"]["unit_fill_rate"]
    assert filled == pytest.approx(0.95, abs=0.02)


@pytest.mark.parametrize(
    "headers",
    [
        ("31.01.2024", "29.02.2024", "31.03.2024"),
        ("01/31/2024", "02/29/2024", "03/31/2024"),
        ("01/01/2024", "01/02/2024", "01/03/2024"),
        ("janv. 24", "févr. 24", "mars 24"),
    ],
)
def test_any_day_of_a_month_heads_that_month(plan_of, headers):
    history = plan_of(f"{HEAD},{','.join(headers)}\nA,1,5,1,2,3").study.history
    assert (history.months[0], history.whole("A").tolist()) == (2024 * 12, [1, 2, 3])


@pytest.mark.parametrize("form", ["%Y-%m-%d", "%d/%m/%Y", "%G-W%V", "KW %V/%G", "week %V"])
def test_weeks_give_the_yearly_demand_though_months_hold_four_or_five(rows_of, form):
    weeks = [(date(2024, 1, 22) + timedelta(weeks=each)).strftime(form) for each in range(30)]
    row = rows_of(f"{HEAD},{','.join(weeks)}\nA,1,5{',7' * 30}")["A"]
    assert row["demand_per_year"] == pytest.approx(365)


def test_a_month_marked_na_is_unknown_and_a_pivot_tables_blank_is_zero(rows_of):
    months, observed = "2024-01,2024-02,2024-03,2024-04", {"demand.model": "observed"}
    for cells, per_year in (("2,NA,#N/A,2", 24), (",2,,2", 12), (",,0,2", 12)):
        rows = rows_of(f"{HEAD},{months}\nA,1,5,{cells}", observed)
        assert rows["A"]["demand_per_year"] == per_year


def test_issues_that_an_erp_lists_below_zero_are_demand_and_its_returns_are_not(plan_of):
    rows = (f"A,1,5,2024-01-1{day},{units}" for day, units in enumerate((-3, -2, 1)))
    study = plan_of(f"{HEAD},date,quantity\n" + "\n".join(rows)).study
    assert study.history.whole("A").tolist() == [4]
    assert "most quantities are negative" in study.warnings[0]
    wide = plan_of(f"{HEAD},2024-01,2024-02,2024-03\nA,1,5,-3,-2,1").study
    assert wide.history.whole("A").tolist() == [3, 1, 0]


@pytest.mark.parametrize(
    ("header", "cells", "price"),
    [
        ("Price (EUR/100)", "250", 2.5),
        ("Price [k€]", "2", 2000),
        ("Price (per 1.000 pcs)", "250", 0.25),
        ("Price (EUR 2024)", "250", 250),
        ("price,Price unit", "250,100", 2.5),
    ],
)
def test_a_price_is_for_the_unit_that_its_table_names(rows_of, header, cells, price):
    table = f"part,lead_time_days,demand_per_year,{header}\nA,5,1,{cells}"
    assert rows_of(table)["A"]["price"] == price


def test_the_lead_time_column_can_be_named_by_its_documented_key(rows_of):
    rows = rows_of("part,price,WBZ,demand_per_year\nA,5,9,1", {"columns.lead_time_days": "WBZ"})
    assert rows["A"]["lead_time_days"] == 9


def test_a_part_with_no_demand_and_no_stock_shows_no_full_service(rows_of):
    table = f"{HEAD},2024-01,2024-02,2024-03\nA,1,5,1,1,1\nB,1,5,0,0,0"
    assert rows_of(table, {"demand.model": "observed"})["B"]["fill_rate"] is None
    assert rows_of(table, budget=0)["B"]["fill_rate"] == 0
