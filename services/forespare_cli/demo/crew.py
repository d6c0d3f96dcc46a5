"""A simulated crew that works beside the person at the console."""

import json
from collections import defaultdict
from collections.abc import Callable, Sequence
from datetime import datetime
from urllib.parse import quote

from forespare.decisions.outcomes import WARNINGS
from forespare.decisions.views import DecisionView
from forespare.demo_plant import SimulatedPlant
from forespare.demo_plant.plant import SOURCE
from forespare.events.parsing import parse_logged
from forespare.plant import Plant
from forespare_cli.client import Client

# The plant is not quite as its file says, which gives the policy service something to find.
TRUTH: dict[str, dict[str, object]] = {
    "GPE": {"predictor.recall": 0.92, "predictor.fallout": 0.06},
    "BEARING-6310": {"spares.demand_per_year": 45},
}
PATIENCE = {"inspect": 1, "reorder": 6, "send_to_repair": 2, "replace": 4}
"""Shifts that pass before the crew acts on a decision; other kinds it acts on at once."""
LEFT_TO_THE_VISITOR = {"inspect": 4, "replace": 3, "retire": 1, "reorder": 6, "send_to_repair": 1}
"""While someone watches, the crew keeps its hands off so many of the newest of each kind."""
_TIDY_AFTER, _VISITOR_GONE_AFTER = 60, 120


class Crew:
    """Works the shifts and acts on decisions, from wherever the service's log ends."""

    def __init__(self, client: Client, plant: Plant, seed: int) -> None:
        self._client = client
        self.send: Callable[[Sequence[bytes]], object] = client.send_events
        times = [part["latest"] for part in client.get("/v1/parts")["items"] if part["latest"]]
        latest = max((datetime.fromisoformat(each).timestamp() for each in times), default=None)
        first_shift = plant.site.calendar.shift_at(latest) + 1 if latest else 1
        self.plant = SimulatedPlant(plant, seed, TRUTH, first_shift, counts_hours=True)
        self._done: set[str] = set()
        self._read_to = {name: max(self._log_of(name), default=0) for name in plant.parts}
        self.send(self.plant.open())

    def work_shift(self, *, is_watched: bool) -> None:
        if is_watched:
            self._follow_people()
        page = self._client.get("/v1/decisions", status="active", limit=1000)
        active = [DecisionView.model_validate(each) for each in page["items"]]
        self._done &= {each.id for each in active}
        waiting = [each for each in active if each.id not in self._done]
        left = self._left_alone(waiting) if is_watched else set()
        due = [each for each in waiting if each.id not in left and self._is_due(each)]
        self._done |= {each.id for each in due}
        for warning in (each for each in due if each.kind in WARNINGS):
            self._client.post(f"/v1/decisions/{warning.id}/dismiss", {"by": "simulated crew"})
        self.send(self.plant.work_shift(due, repair_queues(self._client)))

    def has_work_for_a_visitor(self) -> bool:
        """Whether several visits and several orders wait."""
        visits = self._client.get("/v1/visits", limit=3)["items"]
        orders = self._client.get("/v1/decisions", kind="reorder", status="open", limit=3)["items"]
        return min(len(visits), len(orders)) == 3

    def _left_alone(self, waiting: Sequence[DecisionView]) -> set[str]:
        """Pick the newest of each kind, and what a person has taken on, until they are very old."""
        visits = self._client.get("/v1/visits")["items"]
        left = {
            task["alert"]["id"] for each in visits for task in each["tasks"] if task["assignee"]
        }
        left |= {each.id for each in waiting if each.status == "acknowledged"}
        for kind, count in LEFT_TO_THE_VISITOR.items():
            of_kind = [each.id for each in waiting if (each.kind, each.status) == (kind, "open")]
            left.update(of_kind[-count:])
        oldest = self.plant.shift - _VISITOR_GONE_AFTER
        return left & {each.id for each in waiting if each.shift > oldest}

    def _is_due(self, decision: DecisionView) -> bool:
        patience = _TIDY_AFTER if decision.kind in WARNINGS else PATIENCE.get(decision.kind, 0)
        if decision.status == "approved":
            patience = min(patience, 2)
        return self.plant.shift - decision.shift >= patience

    def _follow_people(self) -> None:
        for part, read_to in self._read_to.items():
            for seq, event in sorted(self._log_of(part).items()):
                if seq > read_to and not str(event["source"]).startswith(SOURCE):
                    self.plant.follow(parse_logged(json.dumps(event)))
                self._read_to[part] = max(read_to, seq)

    def _log_of(self, part: str) -> dict[int, dict[str, object]]:
        page = self._client.get(f"/v1/parts/{quote(part)}/events", limit=25)
        return {each["seq"]: each["event"] for each in page["items"]}


def repair_queues(client: Client) -> dict[str, list[str]]:
    queues: dict[str, list[str]] = defaultdict(list)
    for job in client.get("/v1/repair-queue")["items"]:
        if job["mark"] != "hold":
            queues[job["group"]] += [job["part"]] * job["quantity"]
    return queues
