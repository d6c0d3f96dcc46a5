"""A plant that is set up from exports, and its database and watched folder without a server."""

from contextlib import contextmanager
from dataclasses import replace

from forespare import load_plant
from forespare.setup import build, interpret, read_exports
from forespare.store import Store
from forespare.store.history import load_history
from forespare.store.plant_watcher import PlantWatcher
from forespare.store.sync import Synchroniser
from forespare.tables import Upload
from forespare_relay.destinations import open_channel


def read(files, answers=None, **more):
    uploads = [
        Upload(name, each.encode() if isinstance(each, str) else each)
        for name, each in files.items()
    ]
    return interpret(read_exports(uploads), answers, **more)


def set_up(files, folder, answers=None, **more):
    return build(read(files, answers, **more), folder)


class Running:
    def __init__(self, store, plant_file):
        self.store, self.folder = store, plant_file.parent / "exports"
        self.watcher = PlantWatcher(store, load_plant(plant_file))

    def load(self, **more):
        return load_history(self.store, self.watcher.plant, **more)

    def query(self, sql, *values):
        with self.store.transaction() as connection:
            return connection.execute(sql, values or None).fetchall()

    def books(self):
        rows = self.query("SELECT part, on_hand, on_order - suggested FROM parts")
        return {part: (on_hand, round(ordered, 3)) for part, on_hand, ordered in rows}

    def doubts(self):
        """All that was ever raised against the books, and all that was set aside."""
        raised = "SELECT sentence FROM decisions WHERE kind IN ('discrepancy', 'silent')"
        return [text for (text,) in self.query(f"{raised} UNION ALL SELECT reason FROM rejected")]

    def drop(self, files):
        """Have the files read, as the relay does."""
        for name, content in files.items():
            (self.folder / name).parent.mkdir(exist_ok=True)
            (self.folder / name).write_bytes(content)
        [(name, settings)] = self.watcher.plant.relay.destinations.items()
        at_once = settings.model_copy(
            update={"settle_time": replace(settings.settle_time, amount=0)}
        )
        channel = open_channel(name, at_once, lambda: self.watcher.plant)
        reader = channel.reader()
        Synchroniser(self.store, self.watcher, name, at_once, reader, channel.address).run_round()


@contextmanager
def running(database_url, plant_file, *, load=True):
    with Store(database_url, "wall") as store:
        plant = Running(store, plant_file)
        if load:
            plant.load()
        yield plant
