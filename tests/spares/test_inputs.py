import pytest

from forespare.errors import InputError
from forespare.models.spares.forecast import poisson_test
from forespare.models.spares.months import month_name, parse_month

LIST = "part,price,lead_time_days,demand_per_year"
MONTHS = ",".join(f"{year}-{month:02}" for year in (2023, 2024) for month in range(1, 13))
OBSERVED = {"demand.model": "observed"}


def wide(**series):
    rows = (f"{part},100,30,{','.join(map(str, units))}" for part, units in series.items())
    return f"part,price,lead_time_days,{MONTHS}\n" + "\n".join(rows)


def test_the_published_history_has_a_chi_square_of_8_79():
    test = poisson_test([0] * 114 + [1] * 13 + [2] * 5)
    assert test.chi_square == pytest.approx(8.79, abs=0.005)


def test_the_holding_rate_is_the_sum_of_its_three_published_parts(plan_of):
    plan = plan_of(f"{LIST},force\nA,1000,10,0,1")
    assert plan.outcome.yearly_cost == pytest.approx(26 + 45.1 + 100)


@pytest.mark.parametrize(
    ("criticality", "lead_time", "price", "expected"),
    [
        (1, 60, 100, 60 * 500 + 150),
        (2, 29, 100, 21 * 500 + 150),
        (2, 28, 100, 28 * 500 + 150),
        (3, 60, 100, 500 + 150),
        (3, 60, 4000, 500 + 800),
    ],
)
def test_emergency_cost_follows_criticality(rows_of, criticality, lead_time, price, expected):
    table = f"{LIST},criticality\nA,{price},{lead_time},1,{criticality}"
    assert rows_of(table, {"downtime.profit_per_day": 500})["A"]["emergency_cost"] == expected


def test_every_figure_of_the_emergency_cost_is_a_setting(rows_of):
    table = f"{LIST},criticality,profit_per_day\nA,100,15,1,2,10\nB,1000,15,1,3,0\nC,100,15,1,,"
    settings = {
        "downtime": {
            "modify_over_days": 14,
            "modification_days": 5,
            "at_hand_days": 2,
            "criticality": 3,
            "profit_per_day": 7,
        },
        "rush": {"minimum": 60, "share": 0.5},
    }
    costs = [row["emergency_cost"] for row in rows_of(table, settings).values()]
    assert costs == [5 * 10 + 60, 500, 2 * 7 + 60]


def test_a_part_with_no_history_takes_its_categorys_rate_times_its_count(rows_of):
    table = f"{LIST},category,count\nA,9,9,,Valve,4\nB,9,9,1.2,belt,3\nC,9,9,,belt,1"
    rows = rows_of(table, {"categories.valve": 0.05, "machines": 2})
    assert rows["A"]["demand_per_year"] == pytest.approx(0.05 * 4 * 2)
    assert rows["C"]["demand_per_year"] == pytest.approx(1.2 / 3)


def test_history_from_years_of_higher_production_is_scaled_down(rows_of):
    table = wide(A=[2] * 12 + [1] * 12)
    scaled = rows_of(table, {"production.years": {2023: 200, 2024: 100}})
    never_up = rows_of(table, OBSERVED | {"production.years": {2023: 50, 2024: 100}})
    assert (scaled["A"]["demand_per_year"], never_up["A"]["demand_per_year"]) == (12, 18)


def test_a_fall_in_output_does_not_read_as_lumpiness(plan_of):
    table = wide(A=[38, 42] * 6 + [9, 11] * 6)
    assert plan_of(table).study.poisson_failures == ["A"]
    assert plan_of(table, {"production.years": {2023: 4, 2024: 1}}).study.poisson_failures == []


def test_pooling_draws_how_often_a_part_is_needed_toward_the_average_but_not_how_many(rows_of):
    table = wide(rare=[10] * 2 + [0] * 22, often=[1] * 6 + [0] * 18, never=[0] * 24)
    rates = [row["demand_per_year"] for row in rows_of(table, {"demand.pooling": 0.5}).values()]
    assert rates == [10 * 3 / 2, 5 / 2, 0]


def test_lumpy_demand_fails_the_test_and_gets_more_stock(plan_of):
    table = wide(steady=[1, 0, 2, 1] * 6, lumpy=([0] * 7 + [8]) * 3)
    plan = plan_of(table, OBSERVED)
    as_poisson = plan_of(table, {"demand.distribution": "poisson"})
    assert plan.study.poisson_failures == as_poisson.study.poisson_failures == ["lumpy"]
    assert plan.stock["lumpy"] > 2 * plan.stock["steady"]
    assert as_poisson.stock["lumpy"] == plan.stock["steady"]


def test_one_row_per_demand_gives_the_same_plan_as_a_column_per_month(rows_of):
    log = (
        "Date,Material,Qty,Unit price,Lead time\n"
        "2024-12-31,B,1,100,30 days\n2023-01-05,A,2,80,30 days\n"
        "2023-01-20,A,3,80,30 days\n2024-06-01,A,1,100,30 days"
    )
    assert rows_of(log) == rows_of(wide(A=[5] + [0] * 16 + [1] + [0] * 6, B=[0] * 23 + [1]))


@pytest.mark.parametrize(
    "header",
    ["MAR96", "Mar-96", "March 1996", "1996-03", "03/1996", "1996M03", "1996-03-01T00:00:00"],
)
def test_month_headers_are_read_as_spreadsheets_write_them(header):
    assert month_name(parse_month(header)) == "1996-03"


def test_lead_times_take_their_unit_from_the_header_or_a_setting(rows_of):
    named = rows_of("Item,PRICE (£),Lead Time (months),Annual demand\nA,5,12,1")
    settings = {"columns": {"part": "Teil", "lead_time": "WBZ"}, "lead_time_unit": "weeks"}
    mapped = rows_of("Teil,price,WBZ,demand_per_year\nA,5,2,1", settings)
    assert (named["A"]["lead_time_days"], mapped["A"]["lead_time_days"]) == (365, 14)


def test_zero_prices_and_lead_times_are_planned_and_pointed_out(plan_of):
    plan = plan_of(f"{LIST},emergncy_cost\nfree,0,365,1,5\nquick,10,0,9,5", budget=50)
    assert plan.stock == {"free": 7, "quick": 1}
    for warning, name in zip(plan.study.warnings, ("emergncy_cost", "free", "quick"), strict=True):
        assert name in warning


def test_a_quantity_column_that_is_not_recognised_is_pointed_out(plan_of):
    log = "part,date,Menge,price,lead_time_days\nA,2024-01-09,5,10,30\nA,2024-12-09,7,10,30"
    assert "each row counts as one unit" in plan_of(log).study.warnings[0]
    named = plan_of(log, OBSERVED | {"columns.quantity": "Menge"}).study
    assert (named.forecasts[0].model.per_year, named.warnings) == (12, [])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (f"{LIST}\nA,-1,5,1", "row 2, column price: -1 is not between"),
        (f"{LIST}\nA,1,5,nan", "row 2, column demand_per_year: 'nan' is not a number"),
        (f"{LIST}\nA,1,5,1\nA,2,5,1", "row 3, column part: 'A' is also in row 2"),
        (f"{LIST}\nA,1,5,", "row 2: 'A' has no demand"),
        (f"{LIST},category\nA,1,5,,pump", "category 'pump' has no rate"),
        (f"{LIST},criticality\nA,1,5,1,4", "column criticality: 4 is not between 1 and 3"),
        (f"{LIST},force\nA,1,5,1,maybe", "'maybe' is not in, out or a stock level"),
        (f"{LIST},criticality\nA,1,5,1,vital", "'vital' is not 1, 2, 3 or a class with a floor"),
        (f"{LIST},holding_rate\nA,1,5,1,10", "1000% of the price a year. Did you mean 0.1"),
        (f"{LIST},min,max\nA,1,5,1,4,2", "column max: 2 is below the min of 4"),
        ("part,Price (per box),lead_time_days\nA,1,5", "its unit is not clear"),
        ("part,price,lead_time_days,2024-W01,2024-W03\nA,1,5,1,1", "no column for the week"),
        (LIST, "no rows under the header"),
        ("part,prise,lead_time_days\nA,1,5", "no column 'price'. Did you mean 'prise'"),
        ("part,price,lead_time,demand_per_year\nA,1,5,1", "column lead_time: needs a unit"),
        ("part,price (EUR),price (USD),lead_time_days\nA,1,1,5", "could be the price"),
        ("part,price,lead_time_days,JAN24,MAR24\nA,1,5,1,1", "no column for 2024-02"),
        ("part,price,lead_time_days,JAN24,2024-01\nA,1,5,1,1", "are the same month"),
        ("part,price,lead_time_days,date\nA,1,5,1924-01-09\nA,1,5,2024-01-09", "1 to 480 months"),
    ],
)
def test_a_bad_table_is_refused_with_its_place_and_cause(plan_of, table, message):
    with pytest.raises(InputError, match=message):
        plan_of(table)
