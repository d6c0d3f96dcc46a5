"""A fault of ours stops a stream, so no value that a sender can choose may cause one."""

import json
import random

import pytest

from forespare.store.ingest import ingest
from tests.support.histories import EVERY_RULE, muddled_history
from tests.support.live import stored, write_plant

NUMBERS = [0, -1, 10**9, 2**31, 2**63, 1e308, -1e308, 5e-324, float("nan"), float("inf")]
TEXTS = ["", "\x00", "a\nb", "\ud800", "\U0001f527" * 200, "\\", "%s", "{}", "\u2028"]
TIMES = ["0001-01-01T00:00:00Z", "1970-01-01T00:00:00Z", "9999-12-31T23:59:59-23:00"]


def extreme(body, chance):
    event = json.loads(body)
    places = [(event, "id"), (event, "source"), (event, "time")]
    places += [(event["data"], key) for key in [*event["data"], "note", "by"]] * 2
    holder, key = chance.choice(places)
    if key in ("time", "due", "expected"):
        holder[key] = chance.choice(TIMES)
    else:
        holder[key] = chance.choice(NUMBERS if isinstance(holder.get(key), int | float) else TEXTS)
    return json.dumps(event).encode()


@pytest.mark.parametrize("seed", range(3))
def test_an_extreme_value_is_stored_or_set_aside(database_url, tmp_path, seed):
    chance = random.Random(seed)
    events = [extreme(each, chance) for each in muddled_history(seed, length=1000)]
    with stored(database_url, write_plant(tmp_path, EVERY_RULE)) as store:
        receipt = ingest(store, events, "test")
    assert receipt.accepted + receipt.duplicates + len(receipt.rejected) == len(events)
    assert min(receipt.accepted, len(receipt.rejected)) > 50
