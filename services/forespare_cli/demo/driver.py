"""A simulated plant and a service, in a loop over HTTP."""

from collections import defaultdict
from collections.abc import Iterator

from forespare.decisions.views import DecisionView
from forespare.demo_plant import SimulatedPlant
from forespare_cli.client import Client


def drive(client: Client, plant: SimulatedPlant) -> Iterator[list[DecisionView]]:
    """Work one shift for each step of the iteration, and give the decisions that it brought."""
    events = plant.open()
    has_shop = any(each.policy.group for each in plant.storerooms.values())
    while True:
        made = client.send_events(events)["decisions"] if events else []
        decisions = [DecisionView.model_validate(each) for each in made]
        yield decisions
        events = plant.work_shift(decisions, repair_queues(client) if has_shop else None)


def repair_queues(client: Client) -> dict[str, list[str]]:
    queues: dict[str, list[str]] = defaultdict(list)
    for job in client.get("/v1/repair-queue")["items"]:
        if job["mark"] != "hold":
            queues[job["group"]] += [job["part"]] * job["quantity"]
    return queues
