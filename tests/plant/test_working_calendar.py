import random
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from forespare import InputError, load_plant
from forespare.plant.durations import parse_span
from tests.support.live import write_plant

ZONE = ZoneInfo("Europe/Amsterdam")
WEEKDAYS = """
[plant.calendar]
weekdays = ["Mon", "Tue", "Wed", "Thu", "Fri"]
hours = ["06:00", "22:00"]
closed = [[2026-08-03, 2026-08-16], 2026-12-24]
holidays = "DE-BY"
"""


@pytest.fixture
def policy(tmp_path):
    return lambda text, part="": load_plant(
        write_plant(tmp_path, f"{text}\n[parts.P]\n{part}")
    ).policy("P")


def instant(text):
    return datetime.fromisoformat(text).replace(tzinfo=ZONE).timestamp()


def test_the_worked_shifts_are_those_that_a_count_by_hand_gives(policy):
    working = policy(WEEKDAYS).working
    holidays = {"01-06", "04-03", "04-06", "05-01", "05-14", "05-25", "06-04", "12-24", "12-25"}
    days = (datetime(2026, 1, 5, tzinfo=ZONE) + timedelta(offset) for offset in range(361))
    starts = [
        day.replace(hour=hour).timestamp()
        for day in days
        if day.weekday() < 5
        and f"{day:%m-%d}" not in holidays
        and not "08-03" <= f"{day:%m-%d}" <= "08-16"
        for hour in (6, 14)
    ]
    assert [working.start_of(number) for number in range(1, len(starts) + 1)] == starts
    chance = random.Random(1)
    for moment in (chance.uniform(starts[0], starts[-1]) for _ in range(500)):
        begun = sum(start <= moment for start in starts)
        is_working = moment < starts[begun - 1] + 8 * 3600
        assert (working.shift_at(moment), working.upcoming(moment)) == (
            begun,
            begun + (not is_working),
        )
        if is_working:
            assert working.instant_at(working.worked(moment)) == pytest.approx(moment, abs=1e-3)


def test_shifts_before_the_first_have_numbers_too(policy):
    working = policy(WEEKDAYS).working
    assert working.start_of(0) == instant("2026-01-02T14:00")
    assert working.shift_at(working.start_of(-5000)) == -5000


@pytest.mark.parametrize(
    ("start", "span", "end"),
    [
        ("2026-01-09T15:00", "1 shift", "2026-01-12T07:00"),
        ("2026-01-09T15:00", "2 days", "2026-01-11T15:00"),
        ("2026-07-30T10:00", "3 working days", "2026-08-18T10:00"),
        ("2026-03-28T10:00", "1 working day", "2026-03-31T06:00"),
    ],
)
def test_shifts_and_working_days_pass_only_at_work(policy, start, span, end):
    assert instant(start) + policy(WEEKDAYS).delay(parse_span(span)) == pytest.approx(instant(end))


@pytest.mark.parametrize(
    ("calendar", "keys", "after", "reviews"),
    [
        ("", 'review = "1 month"', "2026-01-15", ["02-01 06", "03-01 06", "04-01 06"]),
        (WEEKDAYS, 'review = "1 month"', "2026-07-15", ["08-17 06", "09-01 06", "10-01 06"]),
        ("", 'review = "Wednesday"', "2026-03-20", ["03-25 06", "04-01 06", "04-08 06"]),
        (
            WEEKDAYS,
            'review = "2 weeks", review_on = "fri"',
            "2026-03-21",
            ["04-07 06", "04-17 06", "05-04 06"],
        ),
        (
            WEEKDAYS,
            'review = "1 month", review_on = "Tue"',
            "2026-01-01",
            ["01-07 06", "02-03 06", "03-03 06"],
        ),
        (WEEKDAYS, 'review = "1 day"', "2026-01-15T12:00", ["01-16 06", "01-19 06", "01-20 06"]),
        (WEEKDAYS, 'review = "3 shifts"', "2026-01-08T12:00", ["01-08 14", "01-12 06", "01-13 14"]),
    ],
)
def test_a_review_that_falls_in_a_closure_waits_for_the_next_shift(
    policy, calendar, keys, after, reviews
):
    schedule = policy(calendar, f"ordering = {{ {keys} }}").schedule("ordering", "a test")
    shift, found = schedule.every.shift_at(instant(after)), []
    for _ in reviews:
        shift = schedule.next_after(shift)
        found.append(f"{schedule.every.local(schedule.every.start_of(shift)):%m-%d %H}")
    assert found == reviews


def test_a_calendar_may_be_spelled_as_people_do(policy):
    loose = 'weekdays = ["monday", "TUE"]\nhours = ["6:00", 22:00:00]\nholidays = "de_by"'
    strict = 'weekdays = ["Mon", "Tue"]\nhours = ["06:00", "22:00"]\nholidays = "DE-BY"'
    loose, strict = (f"[plant.calendar]\n{keys}" for keys in (loose, strict))
    assert policy(loose).working == policy(strict).working


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('[plant.calendar]\nweekdays = ["Mo-Fr"]', "calendar.weekdays.1: 'Mo-Fr' is not a weekday"),
        ("[plant.calendar]\nhours = [6, 22]", "give a time of day"),
        ('[plant.calendar]\nholidays = "Bavaria"', "not a country's ISO code"),
        ('[plant.calendar]\nholidays = "DE-BAY"', "Did you mean 'BY'"),
        ("[plant.calendar]\nclosed = [[2026-08-16, 2026-08-03]]", "give the first day first"),
        ("[plant.calender]", "Did you mean 'calendar'"),
        ('[parts.Q]\ncalendar = "night"', r"there is no \[plant.calendars.night\]"),
        ('[parts.Q]\nreplaces = ["R"]\n[parts.R]\nreplaces = ["Q"]', "comes back to itself"),
        ("[parts.Q]\nordering.base_stock = 2.5", "ordering.base_stock is 2.5, but 'decimals' is 0"),
    ],
)
def test_a_setting_that_cannot_be_meant_is_named(policy, text, message):
    with pytest.raises(InputError, match=message):
        policy(text)
