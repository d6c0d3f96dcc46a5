"""The shipped dashboards and rules, on a real Prometheus that scrapes the running demo."""

import json
import math
import re
import subprocess
import sys
from contextlib import ExitStack

import httpx
import pytest
import yaml

from deploy.grafana import generate
from tests.support.files import ROOT
from tests.support.live import PRESS_SHOP, post_events, press_shop_events, served
from tests.support.prometheus import running_prometheus, scraping
from tests.support.servers import ServerProcess, free_port, skipping_if_missing, wait_until

PROMETHEUS = ROOT / "deploy" / "prometheus"
RULES = [
    rule
    for group in yaml.safe_load((PROMETHEUS / "alerts.yml").read_text())["groups"]
    for rule in group["rules"]
]
PANELS = {
    path.stem: [panel for panel in json.loads(path.read_text())["panels"] if "targets" in panel]
    for path in generate.FOLDER.glob("*.json")
}
QUERIES = sorted(
    {each["expr"] for panels in PANELS.values() for panel in panels for each in panel["targets"]}
)


def as_grafana_sends(query, job):
    return query.replace("$job", job).replace("$__rate_interval", "1m")


def numbers(prometheus, query):
    """By labels. NaN, which a panel shows as a gap, does not count as data."""
    answer = prometheus.get("/api/v1/query", params={"query": query}).json()
    assert answer["status"] == "success", (query, answer)
    found = {str(each["metric"]): float(each["value"][1]) for each in answer["data"]["result"]}
    return {labels: number for labels, number in found.items() if math.isfinite(number)}


@pytest.fixture(scope="module")
def watching(tmp_path_factory, postgres, promtool):
    """A client of Prometheus on the shipped configuration, pointed at the demo.

    Its jobs `one` and `two` scrape one and two replicas of a plant that stands still.
    """
    folder, port = tmp_path_factory.mktemp("demo"), free_port()
    command = [sys.executable, "-m", "forespare_cli", "demo", "--serve", "--port", port]
    with ExitStack() as stack:
        demo = stack.enter_context(
            ServerProcess([*command, "--days", 20, "--pace", 0.2], port, folder / "demo.log")
        )
        url = stack.enter_context(postgres.database())
        replicas = [stack.enter_context(served(url, PRESS_SHOP)) for _ in range(2)]
        events = press_shop_events()
        post_events(replicas[0], events)
        post_events(replicas[1], events)
        addresses = [httpx.URL(each.base_url).netloc.decode() for each in replicas]

        config = yaml.safe_load((PROMETHEUS / "prometheus.yml").read_text())
        config["global"] = dict.fromkeys(config["global"], "1s")
        config["rule_files"] = [str(PROMETHEUS / name) for name in config["rule_files"]]
        [job] = config["scrape_configs"]
        job["static_configs"] = [{"targets": [demo.address]}]
        (folder / "token").write_text("the demo asks for none")
        job["authorization"]["credentials_file"] = str(folder / "token")
        for name, targets in {"one": addresses[:1], "two": addresses}.items():
            config["scrape_configs"] += scraping(*targets, job=name)["scrape_configs"]
        with skipping_if_missing():
            server = stack.enter_context(running_prometheus(config))
        yield stack.enter_context(httpx.Client(base_url=server.url, timeout=60, trust_env=False))


def assert_all_give_data(prometheus, queries):
    empty = list(queries)

    def none_is_left():
        empty[:] = [query for query in empty if not numbers(prometheus, query)]
        return not empty

    try:
        wait_until(none_is_left, "data", seconds=120)
    except TimeoutError:
        pytest.fail(f"No data for {empty}")


def test_every_dashboard_query_returns_data_from_the_demo(watching):
    assert len(QUERIES) > 40
    assert_all_give_data(watching, [as_grafana_sends(query, "forespare") for query in QUERIES])
    jobs = watching.get("/api/v1/label/job/values", params={"match[]": "forespare_database_up"})
    assert "forespare" in jobs.json()["data"]


def test_every_series_that_a_rule_names_exists_in_the_demo(watching):
    named = {
        each for rule in RULES for each in re.findall(r"forespare_\w+(?:{.*?})?", rule["expr"])
    }
    assert len(named) == len(RULES) - 1  # one rule has only Prometheus' own `up`
    assert_all_give_data(watching, [f'{each} and on (job) up{{job="forespare"}}' for each in named])
    groups = watching.get("/api/v1/rules").json()["data"]["groups"]
    assert [rule["health"] for group in groups for rule in group["rules"]] == ["ok"] * len(RULES)


def test_a_second_replica_changes_no_figure_on_a_dashboard(watching):
    def total(job):
        query = f'sum(forespare_decisions_total{{job="{job}"}})'
        return sum(numbers(watching, query).values())

    wait_until(lambda: 0 < 2 * total("one") == total("two"), "a plain sum to count twice")
    about_replicas = re.compile(r"\bup\{|instance|\brate\(")
    for query in (each for each in QUERIES if not about_replicas.search(each)):
        one, two = (numbers(watching, as_grafana_sends(query, job)) for job in ("one", "two"))
        assert one == pytest.approx(two, abs=10 if "outbox_age" in query else 1e-9), query


def test_no_query_or_rule_adds_replicas_up():
    """Rates cannot be compared between two jobs, so here is the same demand by its form."""
    of_any_replica = r"(?:max|min)(?: by \([\w, ]+\) )?\((?:rate\()?forespare_"
    allowed = rf"{of_any_replica}|count\(forespare_database_up"
    for query in [*QUERIES, *(rule["expr"] for rule in RULES)]:
        assert len(re.findall(allowed, query)) == query.count("forespare_"), query


@pytest.mark.filterwarnings("ignore:Prefer using dashboardv2")
def test_the_dashboard_files_are_current():
    files = {path.name: path.read_text(encoding="utf-8") for path in generate.FOLDER.iterdir()}
    assert files == generate.dashboards(), "run `python -m deploy.grafana.generate`"


def test_the_dashboards_link_to_each_other_above_their_panels():
    for text in generate.dashboards().values():
        board = json.loads(text)
        [link] = board["links"]
        assert (link["type"], link["tags"]) == ("dashboards", board["tags"])
        assert "placement" not in link


def test_the_plant_dashboard_opens_with_fill_rate_and_backorders():
    assert [panel["title"] for panel in PANELS["plant"][:2]] == ["Fill rate", "Backorders"]


@pytest.mark.parametrize(
    "words",
    [
        "check config --syntax-only prometheus.yml kubernetes.yml",
        "check rules --lint-fatal alerts.yml",
        "test rules alerts.test.yml",
    ],
)
def test_promtool_passes(promtool, words):
    result = subprocess.run([promtool, *words.split()], cwd=PROMETHEUS, check=False)
    assert result.returncode == 0


def test_every_rule_is_seen_to_fire_and_to_keep_quiet():
    cases = yaml.safe_load((PROMETHEUS / "alerts.test.yml").read_text())["tests"]
    seen = {
        (check["alertname"], bool(check["exp_alerts"]))
        for case in cases
        for check in case["alert_rule_test"]
    }
    assert seen == {(rule["alert"], fires) for rule in RULES for fires in (True, False)}
