"""A small plant with the real service and relay around it."""

import base64
import json
import time
from contextlib import contextmanager
from datetime import UTC, datetime

from forespare import load_plant
from forespare.store.sources import list_sources
from tests.support.live import event, eventually, post_events, served, write_plant
from tests.support.loopback import LoopbackServer

WEBHOOK_SECRET = "whsec_" + base64.b64encode(b"a key of thirty-two bytes to use").decode()
QUICK = 'first_pause = "0.05 seconds"\nlongest_pause = "0.2 seconds"\n'
PARTS = """
[defaults]
lead_time = "7 days"
ordering = { rule = "base_stock", base_stock = 20 }

[parts.DIE]
price = 900

[parts.GPE]
price = 100
ordering = { auto_approve_under = 1000 }
erp = { material = "MAT-77", unit = "PC", StorageLocation = "0001" }

[parts.CAP]
price = 2.5
ordering = { auto_approve_under = 1000 }
erp = { product = "00042" }
"""
OIL = """
[parts.OIL]
price = 4
unit = "L"
decimals = 1
ordering = { auto_approve_under = 1000 }
"""


class Sink(LoopbackServer):
    """Keeps the requests that it accepts. `status` is a number, or a function of the request."""

    def __init__(self, status=200):
        super().__init__()
        self.status, self.headers = status, {}
        self.calls, self.accepted = [], []

    @property
    def messages(self):
        return [json.loads(each.body) for each in self.accepted]

    def answer(self, request):
        self.calls.append(time.monotonic())
        status = self.status(request) if callable(self.status) else self.status
        if status < 300:
            self.accepted.append(request)
        return status, self.headers, b"{}"


READS_ALL = 'reads = ["orders", "stock", "parts"]'


def webhook_section(sink, name="hook", more=""):
    secret = 'secret = { env = "WEBHOOK_SECRET" }'
    return f'[relay.webhook.{name}]\nurl = "{sink.url}"\n{secret}\n{QUICK}{more}\n'


def sap_section(sap, name="sap", more='settle_time = "0 seconds"', *, reads=False):
    """By default nothing is read back, so that a test can send the stock as events."""
    more = f"{READS_ALL}\n{more}" if reads else more
    return (
        f'[relay.sap.{name}]\nurl = "{sap.url}"\nuser = "{sap.user}"\nplant = "1010"\n'
        f'password = {{ env = "SAP_PASSWORD" }}\n{QUICK}{more}\n'
    )


def tryton_section(tryton):
    return f"""
[relay.tryton.erp]
url = "{tryton.url}"
database = "{tryton.database}"
user = "{tryton.user}"
password = {{ env = "TRYTON_PASSWORD" }}
supplier = "{tryton.supplier}"
follow_every = "1 second"
{READS_ALL}
{QUICK}"""


class Planner:
    """What a planner does and sees, through the API."""

    def __init__(self, client, file):
        self.client, self.file = client, file
        self.store, self.watcher = client.service.store, client.service.watcher

    def send(self, kind, part, **data):
        return post_events(self.client, [event(kind, datetime.now(UTC), part, **data)])

    def suggestion(self, part="GPE", quantity=4, **more):
        """The id of a new one. GPE's and CAP's need no approval."""
        [decision] = self.send("stock.issued", part, quantity=quantity, **more)["decisions"]
        return decision["id"]

    def answer(self, decision, action, **reply):
        self.client.post(f"/v1/decisions/{decision}/{action}", json=reply).raise_for_status()

    def get(self, path, **query):
        return self.client.get(f"/v1/{path}", params=query).raise_for_status().json()

    def post(self, path, **query):
        return self.client.post(f"/v1/{path}", params=query).raise_for_status().json()

    def deliveries(self, **query):
        return self.get("deliveries", limit=1000, **query)["items"]

    def delivery(self, decision, status, **query):
        """Waits for it."""
        return eventually(lambda: self.deliveries(decision=decision, status=status, **query))[0]

    def wait_until_idle(self):
        eventually(lambda: self.get("deliveries/status")["oldest_undelivered_seconds"] == 0)

    def wait_for_a_round(self, rounds=1):
        """Wait until the ERP has been read to the end so many more times."""

        def heard():
            with self.store.transaction() as connection:
                return list_sources(connection)[0].heard

        for _ in range(rounds):
            eventually(lambda before=heard(): heard() != before)  # noqa: B008

    def change_relay(self, relay):
        """Without the watcher's wait for the file to stand still."""
        self.watcher.adopt(load_plant(write_plant(self.file.parent, PARTS + relay)))
        names = sorted(self.watcher.plant.relay.destinations) if self.watcher.plant.relay else []
        eventually(
            lambda: (
                [each["name"] for each in self.get("deliveries/status")["destinations"]] == names
            )
        )


@contextmanager
def relaying(database_url, folder, relay, *, with_relay=True):
    file = write_plant(folder, PARTS + relay)
    without = ("policy",) if with_relay else ("policy", "relay")
    with served(database_url, file, without=without, rate=1e6) as client:
        planner = Planner(client, file)
        for part in ("DIE", "GPE", "CAP"):
            planner.send("stock.counted", part, on_hand=20)
        yield planner
