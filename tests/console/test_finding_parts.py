import pytest
from hypothesis import given
from hypothesis import strategies as st

from forespare import load_plant
from forespare.store import search
from forespare.store.catalogue import Search, find_parts
from forespare.store.ingest import ingest
from forespare.store.policies import adopt_plant
from tests.support import live

WORDS = ["Ölpumpe", "Bearing 6208", "seal kit", "Pump seal", "100% wool_felt", ""]
PARTS = {f"P-{number:03}": (WORDS[number % 6], number % 7, number % 5) for number in range(40)}
KEYS = {"part": lambda name: name, "price": lambda name: PARTS[name][1]} | {
    "description": lambda name: PARTS[name][0].lower(),
    "on_hand": lambda name: PARTS[name][2],
}


def plant_of(folder, parts):
    sections = (
        f'[parts.{name}]\ndescription = "{words}"\nprice = {price}\n'
        for name, (words, price, _) in parts.items()
    )
    return live.write_plant(folder, "".join(sections).replace('description = ""\n', ""))


def every_page(store, search, size):
    names, after = [], ""
    while after is not None:
        with store.transaction() as connection:
            page = find_parts(connection, search, size, after)
        names, after = [*names, *(each.part for each in page.items)], page.next
    return names


@pytest.fixture(scope="module")
def store(postgres, tmp_path_factory):
    plant = plant_of(tmp_path_factory.mktemp("plant"), PARTS)
    with (
        postgres.database() as url,
        live.stored(url, plant) as store,
        pytest.MonkeyPatch.context() as patch,
    ):
        ingest(store, [live.counted(1, each[2], part=name) for name, each in PARTS.items()], "test")
        patch.setattr(search, "GLANCE", 12)  # so that both ways to search are taken
        yield store


@given(
    text=st.sampled_from(
        [
            *("", "öL", "ÖLPUMPE", "seal pump", "620", "p-0", "-03", "%", "l_f", "zzz"),
            *("8", "it", "9 l", "zq", "bearing 08", "'", "\\", "a:*&!", "wool_felt"),
        ]
    ),
    sort=st.sampled_from(list(KEYS)),
    descending=st.booleans(),
    size=st.integers(2, 9),
)
def test_the_pages_hold_every_match_once_and_in_order(store, text, sort, descending, size):
    matches = [
        name
        for name, (words, *_) in PARTS.items()
        if all(word in f"{name} {words}".lower() for word in text.lower().split())
    ]
    expected = sorted(matches, key=lambda name: (KEYS[sort](name), name), reverse=descending)
    assert every_page(store, Search(text, sort, descending), size) == expected


def test_search_follows_the_plant_file(database_url, tmp_path):
    before = {"A": ("Old pump", 1, 0), "B": ("Old seal", 1, 0)}
    with live.stored(database_url, plant_of(tmp_path, before)) as store:
        adopt_plant(store, load_plant(plant_of(tmp_path, {"A": ("New pump", 1, 0)})))
        assert every_page(store, Search("old"), 9) == []
        assert every_page(store, Search("new"), 9) == every_page(store, Search(sort="on_hand"), 9)
        assert every_page(store, Search(), 9) == ["A"]
