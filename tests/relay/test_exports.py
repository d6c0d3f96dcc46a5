"""A watched folder of any ERP's exports."""

import json
import shutil
from contextlib import contextmanager

import pytest

from forespare.store.sync import Synchroniser
from forespare_relay.destinations import open_channel
from forespare_relay.errors import DeliveryError
from tests.support.files import EXAMPLES
from tests.support.live import eventually, served

PACKAGING = EXAMPLES / "packaging-plant"
MAPPING = """
source = "erp"
timezone = "UTC"
[[tables]]
part = "{Part}"
order_list = { order = "{Order}", open = "{Open}" }
[[tables]]
part = "{Part}"
stock_list.on_hand = "{Stock}"
part_list = { price = "{Price}", price_per = "{Per}" }
"""
PARTS = "ABCDEF"
ORDERS = "Part,Order,Open\n" + "".join(f"{part},45,5\n" for part in PARTS)


class Folder:
    def __init__(self, client, path):
        self.client, self.path = client, path
        path.mkdir(exist_ok=True)

    def read(self):
        """One round, by a relay that has just started."""
        store, watcher = self.client.service.store, self.client.service.watcher
        [(name, settings)] = watcher.plant.relay.destinations.items()
        channel = open_channel(name, settings, lambda: watcher.plant)
        Synchroniser(store, watcher, name, settings, channel.reader(), channel.address).run_round()

    def drop(self, name, text):
        (self.path / name).write_text(text)
        self.read()

    def books(self):
        parts = self.client.get("/v1/parts", params={"limit": 1000}).json()["items"]
        return {
            p["part"]: {
                "on_hand": p["on_hand"],
                "ordered": round(p["on_order"] - p["suggested"], 3),
            }
            for p in parts
        }

    def ordered(self):
        return [each["ordered"] for each in self.books().values()]

    def reasons(self):
        with self.client.service.store.transaction() as connection:
            return " ".join(row[0] for row in connection.execute("SELECT reason FROM rejected"))


@pytest.fixture
def watching(database_url, tmp_path):
    @contextmanager
    def watching(settings='settle_time = "0 seconds"', without=("policy", "relay")):
        (tmp_path / "mapping.toml").write_text(MAPPING)
        (tmp_path / "plant.toml").write_text(
            "".join(f"[parts.{part}]\n" for part in PARTS)
            + f'[relay.exports.erp]\npath = "in"\nmapping = "mapping.toml"\n{settings}'
        )
        (tmp_path / "in").mkdir()
        with served(database_url, tmp_path / "plant.toml", without=without, rate=1e6) as client:
            yield Folder(client, tmp_path / "in")

    return watching


def test_the_packaging_plants_days_give_its_true_books_also_when_dropped_twice(
    database_url, tmp_path
):
    home = shutil.copytree(PACKAGING, tmp_path / "plant")
    file = home / "plant.toml"
    file.write_text(file.read_text().replace("\nmapping =", '\nsettle_time = "0 s"\nmapping ='))
    with served(database_url, file, without=("policy", "relay"), rate=1e6) as client:
        folder = Folder(client, home / "exports")
        drops = ("17/*", "17/*", "18/*", "18/*", "17/[op]*")  # at the end, the old lists again
        for dropped, latest in zip(drops, (17, 17, 18, 18, 18), strict=True):
            for export in home.glob(f"2026-12-{dropped}.xlsx"):
                shutil.copyfile(export, folder.path / export.name)
            folder.read()
            assert folder.books() == json.loads((home / f"truth-2026-12-{latest}.json").read_text())
        assert (folder.reasons(), [each.name for each in folder.path.iterdir()]) == ("", ["done"])


def test_the_running_relay_follows_stock_prices_and_new_parts(watching):
    quick = 'settle_time = "0 seconds"\nfollow_every = "0.1 seconds"\nnew_parts = ["N*"]'
    with watching(quick, without=("policy",)) as folder:
        (folder.path / ".new").write_text("Part,Stock,Price,Per\nA,3,250,100\nN1,4,9,1\nX,1,1,1\n")
        (folder.path / ".new").rename(folder.path / "stock.csv")
        eventually(lambda: not (folder.path / "stock.csv").exists())
        assert [each["on_hand"] for each in folder.books().values()] == [3, 0, 0, 0, 0, 0, 4]
        assert folder.client.get("/v1/parts/A").json()["price"] == 2.5


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "the table is empty"),
        (ORDERS[:16], "lists nothing"),
        (ORDERS[:30], "lists 2 row"),
        (ORDERS[:-3], "ends in the middle"),
        ("PK\x03\x04 half a workbook", "orders.csv"),
    ],
)
def test_a_doubtful_file_closes_nothing_and_is_reported_until_it_is_replaced(watching, text, cause):
    with watching() as folder:
        folder.drop("orders.csv", ORDERS)
        with pytest.raises(DeliveryError, match=cause):
            folder.drop("orders.csv", text)
        with pytest.raises(DeliveryError, match=cause):
            folder.read()
        assert folder.ordered() == [5] * 6
        assert cause in folder.reasons()
        folder.drop("orders.csv", ORDERS[:-7])
        assert folder.ordered() == [5, 5, 5, 5, 5, 0]


def test_a_person_vouches_for_an_empty_list_by_its_name(watching):
    with watching() as folder:
        folder.drop("orders.csv", ORDERS)
        folder.drop("orders.complete.csv", ORDERS[:16])
        assert folder.ordered() == [0] * 6


def test_a_list_that_comes_back_to_what_it_was_counts_again(watching):
    with watching() as folder:
        for text in (ORDERS, ORDERS + "A,46,2\n", ORDERS):
            folder.drop("orders.csv", text)
        assert folder.ordered() == [5] * 6


def test_a_bad_row_is_shown_and_its_part_stays_and_an_old_list_changes_nothing(watching):
    with watching() as folder:
        folder.drop("orders-2026-01-05.csv", ORDERS)
        folder.drop("orders-2026-01-07.csv", ORDERS.replace(",5", ",4").replace(",4\n", ",?\n", 1))
        folder.drop("orders-2026-01-06.csv", ORDERS.replace(",5", ",9"))
        assert folder.ordered() == [5, 4, 4, 4, 4, 4]
        assert "orders-2026-01-07.csv, row 2: column Open" in folder.reasons()
        assert "older than the latest list" in folder.reasons()


def test_a_file_that_may_still_be_growing_is_left_alone(watching):
    with watching("") as folder:
        folder.drop("orders.csv", ORDERS)
        assert (folder.ordered(), (folder.path / "orders.csv").exists()) == ([0] * 6, True)


def test_a_list_that_stops_coming_is_reported_although_other_files_come(watching):
    with watching('settle_time = "0 s"\nstale_after = "0.001 s"') as folder:
        with pytest.raises(DeliveryError, match="No whole list of orders has come since"):
            folder.drop("orders.csv", ORDERS)
        with pytest.raises(DeliveryError, match="No whole list of orders has come since"):
            folder.drop("stock.csv", "Part,Stock,Price,Per\nA,3,1,1\n")
        assert folder.books()["A"] == {"on_hand": 3, "ordered": 5}
