from itertools import islice

from forespare import load_plant
from forespare.demo_plant import SimulatedPlant
from forespare.store.upkeep.rebuild import rebuild
from forespare_cli.client import Client
from forespare_cli.demo import showroom
from forespare_cli.demo.crew import PATIENCE, Crew
from forespare_cli.demo.year import work_shifts
from tests.support.live import PRESS_SHOP, event, post_events, served


def test_the_simulated_plant_acts_on_decisions_and_its_books_agree(database_url, cli):
    plant = SimulatedPlant(load_plant(PRESS_SHOP), seed=3)
    with served(database_url, PRESS_SHOP) as http, Client(str(http.base_url)) as client:
        decisions = [each for made in islice(work_shifts(client, plant), 150) for each in made]
        part = client.get("/v1/parts/DIE")
        status = cli("status", "--url", http.base_url).stdout
    machines = plant.machines["DIE"]
    assert {each.kind for each in decisions} == {"inspect", "reorder"}
    assert machines.inspections > machines.early_removals > 0
    assert part["on_hand"] == len(plant.storerooms["DIE"].shelf)
    assert part["demand"] == machines.early_removals + machines.failures
    assert f"Press shop: fill rate {part['fill_rate']:.1%}" in status


def test_the_showroom_runs_every_kind_of_part_follows_a_person_and_leaves_them_work(database_url):
    plant = load_plant(showroom.PLANT_FILE)
    with served(database_url, showroom.PLANT_FILE) as http, Client(str(http.base_url)) as client:
        crew = Crew(client, plant, 1)
        for _ in range(140):
            crew.work_shift(is_watched=False)
        now = plant.site.calendar.start_of(crew.plant.shift) + 600
        running = next(name for name, unit in crew.plant.machines["GPE"].running.items() if unit)
        post_events(http, [event("part.removed", now, "GPE", machine=running, reason="other")])
        for _ in range(3):
            crew.work_shift(is_watched=True)
        assert any(
            crew.work_shift(is_watched=True) or crew.has_work_for_a_visitor() for _ in range(90)
        )
        orders = client.get("/v1/decisions", kind="reorder", status="open")["items"]
        for _ in range(PATIENCE["reorder"] + 1):
            crew.work_shift(is_watched=True)
        assert client.get(f"/v1/decisions/{orders[-1]['id']}")["status"] == "open"
        status = client.get("/v1/status")
        assert rebuild(http.service.store, write=False).differed == []
    assert status["made"].keys() >= {"inspect", "reorder", "send_to_repair", "priority"}
    assert (status["made"].get("discrepancy", 0), status["rejected"]) == (0, 0)


def test_status_says_plainly_when_no_service_answers(cli, database_url):
    with served(database_url, PRESS_SHOP) as http:
        url = http.base_url
    result = cli("status", "--url", url)
    assert (result.exit_code, "No service answers" in result.stderr) == (2, True)
