import copy
import tomllib
from contextlib import suppress
from datetime import date, datetime, time

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from forespare.errors import InputError
from forespare.events.parsing import parse_event
from forespare.importing import Mapping, Upload, convert, parse_mapping
from forespare.plant.section import validated
from tests.support.files import EXAMPLES

SAP = (EXAMPLES / "sap" / "mapping.toml").read_text()
SAMPLES = {
    "sap": (EXAMPLES / "sap" / "mb51.txt").read_bytes(),
    "cmapss": b"1 1" + b" 47.5" * 24 + b"\n1 2" + b" 48.5" * 24,
    "titan": b"SN,location,insert,remove,out,event\n1,c1,2015-01-01,2016-01-01,TRUE,DBE\n",
}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("Europe/Berlin", "Europe/Berln", "timezone: 'Europe/Berln' is not a time zone. Did you"),
        ('"sap/goods', '"/forespare/goods', "source: names that start with"),
        ("key = ", "keys = ", "tables.1.keys: unknown key. Did you mean 'key'"),
        ("stock.issued", "stock.issue", "events.3.type: .*Did you mean 'stock.issued'"),
        ("{ order =", "{ ordre =", "data.ordre: order.received has no such key. Did you mean"),
        ('order = "{Purchase order}", ', "", "events.1: data.order: missing"),
        ("on_hand = 10 }", "on_hand = -1 }", "events.1: data.on_hand: should be greater"),
        ("on_hand = 10 }", 'on_hand = "{Qty}" }', "names the column 'Qty', but has no table"),
        ("2026-01-04T23:59:59", '"Day"', "time: should be a date without quotes"),
        ("2026-01-04T23:59:59", "2026-03-29T02:30:00", "the clocks went forward"),
        ("strip_zeros = true", "absolute = true", "part: 'absolute' has no effect here"),
        ('"{Quantity}",', '"{Quantity} pieces",', "data.quantity: give one column"),
        ('clock = "Time of Entry"', 'step = "1 day"', "needs both 'start' and 'step'"),
        ("absolute = true", 'codes = { a = "many" }', "data.quantity: should be a valid number"),
    ],
)
def test_a_mistake_in_a_mapping_is_named_before_any_row_is_read(old, new, message):
    assert old in SAP
    with pytest.raises(InputError, match=message):
        parse_mapping(SAP.replace(old, new).encode())


def places(tree):
    keys = range(len(tree)) if isinstance(tree, list) else tree if isinstance(tree, dict) else ()
    for key in keys:
        yield tree, key
        yield from places(tree[key])


TREES = {name: tomllib.loads((EXAMPLES / name / "mapping.toml").read_text()) for name in SAMPLES}
KEYS = ["column", "value", "codes", "default", "scale", "start", "step", "clock", "since", "above"]
KEYS += ["only", "header", "separator", "encoding", "files", "key", "age", "due", "flag"]
ODD = st.recursive(
    st.sampled_from(
        [
            *["", "{}", "{Material}", "{2}", "{SN} x", "1 day", "200 years", "latest", "\0", "["],
            *[0, -1, 10**30, 1e308, float("nan"), True, time(1), date.min, date(2026, 1, 1)],
            datetime.fromisoformat("9999-12-31T23:59:59-01:00"),
        ]
    ),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(KEYS), inner),
    max_leaves=3,
)


@settings(max_examples=250)
@given(st.sampled_from(list(SAMPLES)), st.integers(0, 200), st.none() | st.sampled_from(KEYS), ODD)
def test_a_damaged_mapping_is_refused_or_gives_valid_events(name, at, new_key, odd):
    tree = copy.deepcopy(TREES[name])
    spots = list(places(tree))
    parent, key = spots[at % len(spots)]
    parent[new_key if new_key and isinstance(parent, dict) else key] = odd
    result = None
    with suppress(InputError):
        result = convert(validated(Mapping, tree, "mapping"), [Upload("t.txt", SAMPLES[name])])
    if result:
        assert result.rows == result.used + len(result.set_aside)
        times = [parse_event(body).time for body in result.bodies]
        assert times == sorted(times)
