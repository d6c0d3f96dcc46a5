"""Every page for 100,000 parts and 10 million events, against a hundredth of that.

Target: within 3 times. The demo's simulated plant runs through the real service until it has 100
events a part. SQL then copies its parts, with their events, machines, decisions, reviews, levels,
repair jobs and proposals, under new numbers; its 16 machines become 133,000. So all that waits for
a person grows a hundredfold too. Both plants are served at once and asked in turn by a planner
who has signed in, one of a team of 50; a time is the median of warm requests.

At full size this takes minutes and about 8 GB of disk. `--parts 20000` is quicker.
"""

import argparse
import statistics
import sys
import time
import timeit
from contextlib import ExitStack, contextmanager

from forespare import load_plant
from forespare.store import people
from forespare.store.ingest import ingest
from forespare_api.console.request_context import SESSION
from forespare_cli.client import Client
from forespare_cli.demo.crew import Crew
from forespare_cli.demo.showroom import PLANT_FILE
from tests.support import live
from tests.support.console import propose
from tests.support.postgres import running_postgres

TARGET = 3
EVENTS_A_PART = 100
REQUESTS = 15
TEAM = 50
PAGES = {
    "Now": "/",
    "Visits of one person": "/?show=visits&whose=Night+shift",
    "Machines": "/machines",
    "Machines: a name": "/machines?q=00042-m1",
    "Machines: two letters, no match": "/machines?q=zq",
    "Machines: 1 in 16": "/machines?q=m9",
    "A machine": "/machine?name=00042-M1",
    "Orders": "/orders",
    "Orders, dearest first": "/orders?sort=value",
    "Orders of one supplier": "/orders?supplier=:Electrode+supplier+07",
    "Orders: a word": "/orders?q=electrode",
    "Parts": "/parts",
    "Parts by price": "/parts?sort=price&order=down",
    "Parts by stock, a later page": "/parts?sort=on_hand&after=00040-PSV",
    "Parts by fill rate": "/parts?sort=fill_rate",
    "Search: a part number": "/parts?q=00042-gpe",
    "Search: a word in 1 of 6": "/parts?q=electrode",
    "Search: a word in 1 of 50": "/parts?q=line-07",
    "Search: no match": "/parts?q=flywheel",
    "A part with machines": "/parts/00042-GPE",
    "Repair queue": "/repair-queue",
    "Policies": "/policies",
    "A proposal": "/policies/proposals/1",
    "Planning": "/planning",
    "Data health": "/data-health",
    "Search: two letters, no match": "/parts?q=zq",
    # To be exact this must read every match, so it grows with the plant.
    "Search: 1 in 6, none sorts early": "/parts?q=electrode&sort=price",
}
_NUMBER = "lpad(copy::text, 5, '0') || '-' || "
_PART = {"part": f"{_NUMBER}part"}
_RENAMED = _PART | {"id": f"{_NUMBER}id"}
_MACHINE = {"machine": f"{_NUMBER}machine"}
_COPIED = {
    "parts": _PART
    | {
        "description": "description || ', line-' || lpad((copy % 50)::text, 2, '0')",
        "price": "round(price * (50 + copy % 101) / 100)",
        "supplier": "supplier || ' ' || lpad((copy % 20)::text, 2, '0')",
        "policy_version": "0",
    },
    "events": _RENAMED | _MACHINE,
    "records": _PART | {"name": f"CASE WHEN kind = 'm' THEN {_NUMBER}name ELSE name END"},
    "policies": _PART,
    "levels": _PART,
    "reviews": _PART,
    "decisions": _RENAMED | _MACHINE,
    "tasks": _MACHINE
    | {
        "decision": f"{_NUMBER}decision",
        "assignee": "CASE WHEN copy % 2 = 0 THEN 'Night shift' END",
    },
    "jobs": _RENAMED,
    "repair_queues": _PART,
    "proposals": {"name": f"{_NUMBER}name"},
    "rejected": {"digest": "sha256(digest || copy::text::bytea)"},
}


def leave_work(client, now):
    """Three alerts and three more suggestions for each twelve parts."""
    worn = (("SEAL-40", "M1"), ("BELT-12", "M1"), ("SEAL-40", "M2"))
    events = [live.event("part.inspected", now, part, machine=m, result="worn") for part, m in worn]
    for part in ("BEARING-6310", "PLC-IO-16", "PUNCH-7"):
        events.append(live.event("stock.issued", now, part, quantity=1))
    live.post_events(client, events)


def run_simulated_plant(client):
    """Gives how many parts it has."""
    plant = load_plant(PLANT_FILE)
    with Client(str(client.base_url)) as own:
        crew = Crew(own, plant, 1)
        while own.get("/v1/status")["events"] < EVENTS_A_PART * len(plant.parts):
            crew.work_shift(is_watched=True)
        leave_work(client, plant.site.calendar.start_of(crew.plant.shift))
        for _ in range(2):
            crew.work_shift(is_watched=True)
    ingest(client.service.store, [live.counted(1, 1, part="UNKNOWN")], "benchmark")
    propose(client, "GPE")
    return len(plant.parts)


def copy_rows(connection, table, changed, copies):
    """Row by row across the copies, so that a part's rows lie scattered as they would."""
    columns = [
        name
        for (name,) in connection.execute(
            "SELECT attname FROM pg_attribute WHERE attrelid = %s::regclass AND attnum > 0 "
            "AND NOT attisdropped AND attidentity = '' AND attgenerated = ''",
            [table],
        )
    ]
    connection.execute(
        f"INSERT INTO {table} ({', '.join(columns)}) "
        f"SELECT {', '.join(changed.get(name, name) for name in columns)} "
        f"FROM (SELECT *, generate_series(1, {copies}) AS copy FROM {table}) AS copied"
    )


@contextmanager
def indexed_afterwards(connection, table):
    constraints = connection.execute(
        "SELECT conname, pg_get_constraintdef(oid) FROM pg_constraint "
        "WHERE conrelid = %s::regclass AND contype IN ('p', 'u')",
        [table],
    ).fetchall()
    for name, _ in constraints:
        connection.execute(f"ALTER TABLE {table} DROP CONSTRAINT {name}")
    yield
    for name, definition in constraints:
        connection.execute(f"ALTER TABLE {table} ADD CONSTRAINT {name} {definition}")


def grow(client, parts):
    copies = -(-parts // run_simulated_plant(client)) - 1
    with client.service.store.database.connect() as connection:
        connection.execute("SET statement_timeout = 0; SET maintenance_work_mem = '256MB'")
        connection.execute("ALTER TABLE events SET UNLOGGED")  # halves the writing
        with indexed_afterwards(connection, "events"):
            for table, changed in _COPIED.items():
                copy_rows(connection, table, changed, copies)
        connection.execute(
            "INSERT INTO proposal_parts SELECT id, name, 1 FROM proposals ON CONFLICT DO NOTHING"
        )
        # The first policy version enters a part in the search index.
        connection.execute("UPDATE parts SET policy_version = 1 WHERE policy_version = 0")
        connection.execute("VACUUM ANALYZE")
        counts = (
            f"{connection.execute(f'SELECT count(*) FROM {table}').fetchone()[0]:,} {table}"
            for table in ("parts", "events", "decisions", "jobs", "places", "tasks", "order_lines")
        )
        print(", ".join(counts), flush=True)


def sign_in(client):
    """From here on, each request has its session looked up, and one without gets no page."""
    password = people.new_password()
    hashed = people.hash_password(password)
    with client.service.store.transaction() as connection:
        people.add_person(connection, "Planner", "planner", hashed)
        for number in range(1, TEAM):
            people.add_person(connection, f"Mechanic {number}", "mechanic", hashed)
    assert client.get("/").status_code == 401
    client.post("/sign-in", data={"name": "Planner", "password": password})


def time_look_up(client):
    cookie, gate = client.cookies[SESSION], client.service.gate
    seconds = timeit.repeat(lambda: gate.session_holder(cookie), number=1, repeat=10 * REQUESTS)
    print(f"Of each page, the session's look-up takes {statistics.median(seconds) * 1000:.2f} ms")


def compare(label, address, clients):
    seconds = [[] for _ in clients]
    for _ in range(REQUESTS):
        for client, times in zip(clients, seconds, strict=True):
            started = time.perf_counter()
            client.get(address).raise_for_status()
            times.append(time.perf_counter() - started)
    small, large = map(statistics.median, seconds)
    print(f"{label:<34}{small * 1000:7.1f} ms{large * 1000:8.1f} ms{large / small:7.2f} times")
    return large / small


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", type=int, default=100_000, help="in the large plant")
    parts = parser.parse_args().parts
    with running_postgres() as postgres, ExitStack() as stack:
        clients = []
        for size in (max(parts // 100, 600), parts):  # the pages name parts up to copy 42
            url = stack.enter_context(postgres.database())
            clients.append(stack.enter_context(live.served(url, PLANT_FILE)))
            grow(clients[-1], size)
            sign_in(clients[-1])
        worst = max(compare(label, address, clients) for label, address in PAGES.items())
        time_look_up(clients[-1])
    print(f"Worst: {worst:.2f} times (target: {TARGET} or less)")
    return int(worst > TARGET)


if __name__ == "__main__":
    sys.exit(main())
