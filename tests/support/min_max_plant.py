"""A simulated plant on min and max, with its goods issues and its wear parts' work orders."""

import csv
import math
from dataclasses import dataclass, field
from datetime import UTC, datetime, timedelta

import numpy as np

from forespare import load_plant, make_event
from forespare.assessment.costs import StopHours, assumed_costs
from forespare.assessment.whole_plant import assess
from forespare.events.parsing import parse_event
from forespare.setup.plant_files import REPORT_SECTIONS

AS_OF = datetime(2025, 12, 31, 23, tzinfo=UTC)
_TABLE = """
[plant]
name = "Simulated works"

[[part_tables]]
file = "parts.csv"
duration_unit = "days"
defaults.ordering = { rule = "up_to", review = "1 week" }
"""


@dataclass
class MinMaxPlant:
    """Today's min covers from one to five lead times of demand, as by rule of thumb."""

    days: int = 1095
    seed: int = 1
    rows: list = field(default_factory=list)
    events: list = field(default_factory=list)
    stock: dict = field(default_factory=dict)
    machines: dict = field(default_factory=dict)

    def __post_init__(self):
        self.random = np.random.default_rng(self.seed)

    def with_spares(self, count, description="Spare"):
        random = self.random
        for number in range(count):
            name, rate, lead = f"S{number}", random.lognormal(0.8, 1), random.integers(3, 90)
            size = random.choice([1, 1, 0.4])
            low = int(rate / size * lead / 365 * random.uniform(1, 5) + random.uniform(0, 2))
            high = low + 1 + int(rate / size * random.uniform(0, 0.7))
            price = round(random.lognormal(4.5, 1.3) + 0.5, 2)
            self.rows.append([name, description, price, lead, low, high])
            self.stock[name] = (int(random.integers(low, high + 1)), 0)
            count = random.poisson(rate * self.days / 365)
            for day in np.sort(random.uniform(0, self.days, count)):
                self.add("stock.issued", name, day, quantity=int(random.geometric(size)))
        return self

    def with_wear_part(self, name, shape, life=120, machines=12, price=300, scores=False):
        """Lives are Weibull, in days. A score rises over a part's last ten days."""
        self.rows.append([name, "Wear part", price, 14, 4, 8])
        self.stock[name], self.machines[name] = (6, 0), machines
        for machine in (f"M{number}" for number in range(machines)):
            day = 0.0
            while day < self.days:
                self.add("part.installed", name, day, machine=machine)
                end = day + 1 + life * self.random.weibull(shape)
                for each in range(math.ceil(day), math.ceil(min(end, self.days)) if scores else 0):
                    score = 0.1 + 0.8 * max(0, 1 - (end - each) / 10) + self.random.normal(0, 0.05)
                    score = round(min(1, max(0, score)), 3)
                    self.add("prediction.made", name, each, machine=machine, score=score)
                if (day := end) < self.days:
                    self.add("part.removed", name, day, machine=machine, reason="failed")
        return self

    def add(self, kind, part, day, **data):
        when, id = AS_OF - timedelta(self.days - float(day)), str(len(self.events))
        if kind == "stock.issued":
            data["handed_over"] = True
        self.events.append(make_event(kind, part, when, data, source="/erp", id=id, history=True))

    def write(self, folder, more="", **costs):
        with (folder / "parts.csv").open("w", newline="", encoding="utf-8") as file:
            header = ["part", "description", "price", "lead_time", "reorder_level", "order_up_to"]
            csv.writer(file).writerows([header, *self.rows])
        usual, own = assumed_costs("EUR", [], dict.fromkeys(self.machines, StopHours()), **costs)
        lines = [_TABLE, "[defaults]", *(f"{key} = {value}" for key, (value, _) in usual.items())]
        for name, settings in own.items():
            lines += [f"[parts.{name}]", f"machines = {self.machines[name]}"]
            lines += [f"{key} = {value}" for key, (value, _) in settings.items()]
        (folder / "plant.toml").write_text("\n".join([*lines, REPORT_SECTIONS, more]))
        return folder / "plant.toml"

    def assessed(self, folder, **costs):
        plant = load_plant(self.write(folder, **costs))
        return assess(plant, map(parse_event, self.events), AS_OF, stock=self.stock)
