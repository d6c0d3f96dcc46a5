"""A real Tryton, from its own virtual environment, with a company, a supplier and products.

Making its database takes half a minute, so that is done once and kept as a template.
`python -m tests.support.tryton` makes the template ahead of the tests.
"""

import fcntl
import hashlib
import os
import shutil
import sqlite3
import subprocess
import tempfile
from contextlib import closing, contextmanager
from functools import cached_property
from pathlib import Path

import pytest

from tests.support.files import ROOT
from tests.support.servers import (
    HOST,
    MissingServerError,
    ServerProcess,
    free_port,
    skipping_if_missing,
)
from tests.support.tryton_buyer import PRODUCTS, SUPPLIER, Buyer, decimal

MODULES = ("purchase_request", "stock_supply")
# Raise this when the seeded records change.
SEED_VERSION = 2
_CACHE = ROOT / ".tryton_cache"
# Tryton's own program, unchanged, but with fewer passes of the garbage collector over its models.
_RUN = (
    "import gc, runpy, sys\n"
    "gc.set_threshold(20_000, 20, 100)\n"
    "del sys.argv[0]\n"
    "runpy.run_path(sys.argv[0], run_name='__main__')"
)
_LIST_VERSIONS = (
    "from importlib.metadata import distributions\n"
    "print(sorted((d.name, d.version) for d in distributions() if d.name.startswith('trytond')))"
)


class Tryton(ServerProcess):
    """The server. `url` is its root, and `buyer` acts in it as a person would."""

    database = "erp"
    user = "admin"
    password = "forespare-test"
    supplier = SUPPLIER
    products = tuple(PRODUCTS)
    currency = "EUR"

    def __init__(self, python, folder):
        port = free_port()
        self.file = folder / f"{self.database}.sqlite"
        self.url = f"http://{HOST}:{port}"
        [installed] = python.parents[1].glob("lib/*/site-packages/trytond-*.dist-info")
        self.version = tuple(map(int, installed.name.split("-")[1].split(".")[:2]))
        self.config = folder / "trytond.conf"
        self.config.write_text(
            f"[database]\nuri = sqlite://\npath = {folder}\n[web]\nlisten = {HOST}:{port}\n"
        )
        command = [*_program(python, "trytond"), "-c", self.config, "-d", self.database]
        super().__init__(command, port, folder / "trytond.log")

    @cached_property
    def buyer(self):
        return Buyer(f"{self.url}/{self.database}/", self.user, self.password, self.version)


def _program(python, name):
    return [python, "-P", "-c", _RUN, python.parent / name]


def _find_python():
    default = ROOT / ".venv-tryton" / "bin" / "python"
    python = Path(os.environ.get("FORESPARE_TEST_TRYTON_PYTHON", default)).absolute()
    if not (python.parent / "trytond").exists():
        raise MissingServerError(
            "Tryton is not installed; run `make servers` or set FORESPARE_TEST_TRYTON_PYTHON"
        )
    return python


def _activate_modules(python, server):
    password_file = server.file.with_name("password")
    password_file.write_text(server.password)
    server.file.touch()
    options = ["-c", server.config, "-d", server.database, "--email", "admin@example.com"]
    subprocess.run(
        [
            *_program(python, "trytond-admin"),
            *options,
            "--activate-dependencies",
            "-u",
            *MODULES,
        ],
        env=os.environ | {"TRYTONPASSFILE": str(password_file)},
        stdin=subprocess.DEVNULL,
        check=True,
    )


def _seed(buyer):
    euro = buyer.create(
        "currency.currency",
        name="Euro",
        code=Tryton.currency,
        symbol="€",
        rates=[["create", [{"rate": decimal(1)}]]],
    )
    plant = buyer.create("party.party", name="Simulated plant", addresses=[["create", [{}]]])
    company = buyer.create("company.company", party=plant, currency=euro)
    membership = {"companies": [["add", [company]]], "company": company}
    buyer.call("res.user", "write", [buyer.user_id], membership)
    buyer.context = {"company": company}
    # Confirming a purchase drafts an invoice, which needs these two accounts.
    payable = _account(buyer, "payable", statement="balance", party_required=True)
    expense = _account(buyer, "expense", statement="income")
    buyer.create("product.category", name="Spares", accounting=True, account_expense=expense)
    buyer.create(
        "party.party",
        name="Simulated supplier",
        code=SUPPLIER,
        account_payable=payable,
        addresses=[["create", [{}]]],
    )
    buyer.create("stock.location", name="Maintenance", code="USED", type="lost_found")
    losses = buyer.create("stock.location", name="Losses", code="LOST", type="lost_found")
    warehouse = buyer.find("stock.location", code="WH")
    buyer.call("stock.location", "write", [warehouse], {"lost_found_location": losses})
    pieces = buyer.read("product.uom", buyer.find("product.uom", name="Unit"), "category")
    box = {"factor": 10, "rate": 0.1, "rounding": 1, "digits": 0, "category": pieces["category"]}
    buyer.create("product.uom", name="Box", symbol="box", **box)
    for code, price in PRODUCTS.items():
        buyer.add_product(code, price)


def _account(buyer, kind, statement, **values):
    account_type = buyer.create(
        "account.account.type",
        name=kind,
        statement=statement,
        company=buyer.context["company"],
        **{kind: True},
    )
    return buyer.create("account.account", name=kind, type=account_type, **values)


def _template(python):
    versions = subprocess.check_output([python, "-c", _LIST_VERSIONS])
    key = hashlib.sha256(versions + repr((MODULES, PRODUCTS, SEED_VERSION)).encode()).hexdigest()
    template = _CACHE / f"{key[:16]}.sqlite"
    _CACHE.mkdir(exist_ok=True)
    with (_CACHE / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # The other test workers wait for the first.
        if not template.exists():
            with tempfile.TemporaryDirectory(dir=_CACHE) as folder:
                server = Tryton(python, Path(folder))
                _activate_modules(python, server)
                with server:
                    _seed(server.buyer)
                with closing(sqlite3.connect(server.file)) as database:
                    database.execute("PRAGMA wal_checkpoint(TRUNCATE)")  # One file holds it all.
                server.file.rename(template)
    return template


@contextmanager
def running_tryton():
    """A Tryton on a private copy of the template."""
    python = _find_python()
    with tempfile.TemporaryDirectory(prefix="tryton-") as folder:
        server = Tryton(python, Path(folder))
        shutil.copyfile(_template(python), server.file)
        with server:
            yield server


@pytest.fixture(scope="session")
def tryton():
    with skipping_if_missing(), running_tryton() as server:
        yield server


if __name__ == "__main__":
    print(f"Tryton's template is {_template(_find_python())}")
