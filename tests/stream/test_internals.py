"""The private members of Faust and the Kafka clients that we use: all there, all in one module."""

import ast
import asyncio
import tomllib
from pathlib import Path
from unittest.mock import AsyncMock

import pytest
from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.consumer.fetcher import READ_COMMITTED
from faust.transport.drivers import aiokafka as driver
from mode.threads import QueueServiceThread, ServiceThread, WorkerThread
from packaging.requirements import Requirement

from forespare_stream import internals
from forespare_stream.agent import build_app
from forespare_stream.clients import ensure_topics, open_producer
from forespare_stream.settings import KafkaSettings
from tests.support.files import ROOT
from tests.support.workers import own_topics

LIBRARIES = {"faust", "mode", "aiokafka", "kafka", "paho"}
INTERNALS = Path(internals.__file__)
OURS = {"_try_commit", "_ends"}
BORROWED = {
    "Faust's consumer": {"_new_consumer_thread", "_wait_next_records", "_thread"},
    "Faust's consumer thread": {"_create_worker_consumer", "_consumer"},
    "aiokafka's consumer": {
        "_isolation_level",
        "_fetch_max_wait_ms",
        "_subscription",
        "_coordinator",
        "_client",
    },
    "aiokafka's coordinator": {"_pending_exception"},
    "kafka-python's producer": {"_closed", "_sender"},
}


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def foreign_private_names(source):
    """Private names used on another object, imported from a library, or in a subclass of one."""
    nodes = list(ast.walk(ast.parse(source)))
    imported, found = set(), set()
    for node in nodes:
        if isinstance(node, ast.Import | ast.ImportFrom):
            for alias in node.names:
                path = f"{getattr(node, 'module', None) or ''}.{alias.name}".strip(".").split(".")
                if path[0] in LIBRARIES:
                    imported.add(alias.asname or alias.name.partition(".")[0])
                    found.update(path)
    for node in nodes:
        match node:
            case ast.Attribute(value=ast.Name(id="self" | "cls")):
                pass
            case ast.Attribute(attr=name):
                found.add(name)
            case ast.Call(ast.Name("getattr" | "setattr"), [_, ast.Constant(name), *_]):
                found.add(name)
            case ast.ClassDef(bases=bases):
                if any(ast.unparse(base).partition(".")[0] in imported for base in bases):
                    found.update(_member_names(node))
    return set(filter(is_private, found))


def _member_names(definition):
    for node in ast.walk(definition):
        if isinstance(node, ast.Attribute):
            yield node.attr
        elif isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
            yield node.name


def missing(owner, instance):
    return {name for name in BORROWED[owner] if not hasattr(instance, name)}


def test_no_other_module_uses_a_private_member():
    used = {
        path.name: foreign_private_names(path.read_text(encoding="utf-8"))
        for path in INTERNALS.parent.rglob("*.py")
        if path.name != INTERNALS.name
    }
    assert {name: members for name, members in used.items() if members} == {}


@pytest.mark.parametrize(
    "source",
    [
        "producer._x = True",
        "self.app.consumer._x()",
        "getattr(producer, '_x')",
        "from kafka.producer import _x",
        "import faust\nclass App(faust.App):\n def _x(self): pass",
        "from mode import Service\nclass Ours(Service):\n def f(self): return self._x",
    ],
)
def test_each_way_of_using_a_private_member_is_noticed(source):
    assert foreign_private_names(source) == {"_x"}


def test_every_private_member_in_use_is_checked_here():
    used = foreign_private_names(INTERNALS.read_text(encoding="utf-8"))
    assert used - OURS == set().union(*BORROWED.values())


def test_the_consumers_still_have_the_members_that_we_use():
    async def check():
        app = build_app(None, KafkaSettings.read("127.0.0.1:9092", environment={}))
        plain = driver.Transport(app.conf.broker_consumer, app).create_consumer(
            callback=print, on_partitions_revoked=print, on_partitions_assigned=print
        )
        assert not missing("Faust's consumer", plain)
        assert not missing("Faust's consumer thread", plain._thread)
        client = AIOKafkaConsumer()
        assert not missing("aiokafka's consumer", client)
        partition = TopicPartition("events", 0)
        client.assign([partition])
        state = client._subscription.subscription.assignment.state_value(partition)
        assert {"timestamp", "has_valid_position", "highwater", "position"} <= set(dir(state))
        await client.stop()

    asyncio.run(check())
    assert ServiceThread.Worker is WorkerThread
    assert callable(driver.Consumer.verify_event_path)


def test_the_worker_fetches_no_event_of_an_aborted_transaction(broker):
    async def fetch_settings():
        app = build_app(None, kafka)
        client = app.consumer._thread._create_consumer(asyncio.get_running_loop())
        await client.start()
        try:
            assert not missing("aiokafka's coordinator", client._coordinator)
            return client._fetcher._isolation_level, client._fetcher._fetch_max_wait_ms
        finally:
            await client.stop()

    kafka = own_topics(broker)
    assert asyncio.run(fetch_settings()) == (READ_COMMITTED, 100)


def test_a_consumer_is_closed_while_a_failed_fetch_waits_for_its_next_try(broker, monkeypatch):
    # The thread is never started here, so it has no queue of calls to stop.
    monkeypatch.setattr(QueueServiceThread, "on_thread_stop", AsyncMock())

    async def stop():
        thread = build_app(None, kafka).consumer._thread
        thread._consumer = client = thread._create_consumer(asyncio.get_running_loop())
        await client.start()
        await asyncio.sleep(0.1)  # the fetcher starts, and waits for partitions
        client._fetcher._pending_tasks.add(asyncio.create_task(asyncio.sleep(60)))
        await thread.on_thread_stop()
        return client._client._sync_task

    kafka = own_topics(broker)
    assert asyncio.run(stop()) is None


def test_a_producer_can_be_closed_by_force(broker):
    kafka = own_topics(broker)
    ensure_topics(kafka, 1)
    with open_producer(kafka) as producer:
        assert not missing("kafka-python's producer", producer)
        internals.force_close(producer)
        producer._sender.join(30)
        assert not producer._sender.is_alive()


def test_each_of_the_libraries_has_an_upper_bound():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    bounded = {
        each.name
        for each in map(Requirement, project["dependencies"])
        if any(limit.operator == "<" for limit in each.specifier)
    }
    assert bounded >= {"faust-streaming", "mode-streaming", "aiokafka", "kafka-python", "paho-mqtt"}
