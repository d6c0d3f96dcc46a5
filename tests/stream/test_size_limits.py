"""What Kafka's and MQTT's clients would hold whole is refused first, under a real memory cap."""

import gzip
import json
import random
import socket
import struct
import subprocess
import sys
import zlib
from contextlib import closing

import cramjam
import pytest
from aiokafka.codec import snappy_encode
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from aiokafka.record.memory_records import MemoryRecords
from aiokafka.record.util import calc_crc32c
from kafka import KafkaProducer

from forespare.store import holds, troubles
from forespare_stream import record_batches
from forespare_stream.clients import ensure_topics, open_reader
from forespare_stream.mapped_topics import as_message
from forespare_stream.record_batches import refused_count, within_limits
from forespare_stream.worker import running
from tests.support.live import PRESS_SHOP, counted, eventually, stored
from tests.support.upkeep import rows
from tests.support.workers import events_stored, own_topics

MIB = 2**20
GZIP, SNAPPY, LZ4, ZSTD = 1, 2, 3, 4
CAP = """
import psutil, resource
room = psutil.Process().memory_info().vms + 48 * 2**20
resource.setrlimit(resource.RLIMIT_AS, (room, room))
"""
READ_FETCHES = f"""
import json, pathlib, sys
from aiokafka.record.memory_records import MemoryRecords
from forespare_stream.record_batches import within_limits
def read(fetched):
    batches = MemoryRecords(fetched)
    return [each.value.decode() for batch in iter(batches.next_batch, None) for each in batch]
{CAP}
print(json.dumps([read(within_limits(pathlib.Path(name).read_bytes())) for name in sys.argv[1:]]))
try:
    read(pathlib.Path(sys.argv[1]).read_bytes())
except MemoryError:
    sys.exit(0)
sys.exit("The cap would have let the first one be inflated.")
"""
READ_MESSAGES = f"""
import datetime, json, pathlib, sys
from forespare.plant.mqtt import MqttSettings
from forespare_stream.mapping.conversion import Converter
from forespare_stream.mqtt.connection import BrokerConnection
rule = dict(topic="heat", kind="reading", part="DIE", machine="M1", sensor="heat")
settings = MqttSettings(host=sys.argv[1], port=int(sys.argv[2]), topics=[rule])
broker, messages = BrokerConnection(settings, pathlib.Path()), []
broker.open(["heat"], ())
{CAP}
print(flush=True)
while len(messages) < 3:
    messages += broker.receive(1)
[batch] = Converter(settings.topics, datetime.UTC).batches(messages)
print(json.dumps([[why for _, why in batch.unreadable], len(batch.events), messages[0].packet]))
"""
needs_a_cap = pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces RLIMIT_AS")


def batch_of(offset, codec, *values):
    builder = DefaultRecordBatchBuilder(2, codec, 0, -1, -1, -1, 2**30)
    for delta, value in enumerate(values):
        builder.append(delta, 1, None, value, [])
    return struct.pack(">q", offset) + bytes(builder.build())[8:]


def forged(offset, codec, packed, count=3):
    checked = struct.pack(">hiqqqhii", codec, count - 1, 1, 1, -1, -1, -1, count) + packed
    return struct.pack(">qiibI", offset, 9 + len(checked), 0, 2, calc_crc32c(checked)) + checked


def forged_in_old_format(offset, packed):
    checked = struct.pack(">bbqii", 1, GZIP, 1, -1, len(packed)) + packed
    return struct.pack(">qiI", offset, 4 + len(checked), zlib.crc32(checked)) + checked


def records_of(fetched):
    return [each for batch in iter(MemoryRecords(fetched).next_batch, None) for each in batch]


@needs_a_cap
def test_a_record_batch_that_inflates_hugely_is_refused_and_its_neighbours_are_read(tmp_path):
    gzipped, xerial = gzip.compress(bytes(MIB)) * 900, snappy_encode(bytes(MIB))
    bombs = [
        forged(1, GZIP, gzipped),
        forged(1, SNAPPY, xerial + xerial[16:] * 60),
        forged(1, SNAPPY, b"\xff\xff\xff\xff\x07\0"),
        forged(1, LZ4, bytes(cramjam.lz4.compress(bytes(64 * MIB), level=1))),
        forged(1, ZSTD, bytes(cramjam.zstd.compress(bytes(MIB))) * 9000),
        forged(1, ZSTD, bytes(cramjam.zstd.compress(b"x")), count=100_001),
        forged(1, GZIP, b"not gzip"),
        forged_in_old_format(3, gzipped),
    ]
    files = [tmp_path / str(number) for number in range(len(bombs))]
    for file, bomb in zip(files, bombs, strict=True):
        file.write_bytes(batch_of(0, ZSTD, b"a" * 99) + bomb + batch_of(10**6, GZIP, b"z" * 99))
    ran = subprocess.run([sys.executable, "-c", READ_FETCHES, *files], capture_output=True)
    assert ran.returncode == 0, ran.stderr
    for before, reason, after in json.loads(ran.stdout):
        assert (before, after) == ("a" * 99, "z" * 99)
        assert "inflates to over 16,777,216 bytes" in reason


@pytest.mark.parametrize("codec", [0, GZIP, SNAPPY, LZ4, ZSTD])
def test_batches_within_the_limits_are_left_as_they_are(codec):
    fetched = batch_of(0, codec, b"a" * 70_000, b"b") + batch_of(2, codec, b"c" * 99)
    assert within_limits(fetched) == within_limits(fetched + fetched[:40]) == fetched


def test_a_fetch_that_inflates_to_much_is_read_a_part_at_a_time():
    batches = [batch_of(offset, ZSTD, bytes(MIB + MIB // 2)) for offset in range(5)]
    assert [each.offset for each in records_of(within_limits(b"".join(batches)))] == [0, 1]


def test_a_batch_damaged_on_its_way_is_fetched_again_and_not_given_up():
    chance, whole = random.Random(1), batch_of(0, ZSTD, b"a" * 999, b"b")
    for _ in range(500):
        damaged = bytearray(whole)
        damaged[chance.randrange(len(whole))] ^= chance.randrange(1, 256)
        assert b"is not read" not in within_limits(bytes(damaged))


def test_a_refused_record_batch_is_a_loss_and_the_worker_reads_on(
    broker, database_url, monkeypatch
):
    monkeypatch.setattr(record_batches, "MAX_INFLATED_BYTES", 50_000)
    kafka = own_topics(broker)
    ensure_topics(kafka, 1)
    options = {"compression_type": "gzip", "linger_ms": 10_000, "batch_size": MIB}
    with closing(KafkaProducer(**kafka.client_options(), **options)) as producer:
        for values in ([counted(1, 3)], [b" " * 30_000] * 3, [counted(2, 4)]):
            for value in values:
                producer.send(kafka.events_topic, value, b"DIE")
            producer.flush()
    with stored(database_url, PRESS_SHOP) as store:
        with running(store, kafka):
            eventually(lambda: events_stored(store) == 2)
        with store.transaction() as connection:
            [loss] = troubles.list_open(connection)
            assert "Events were lost" in holds.reason_held(connection)
        assert (loss.cause, loss.messages) == ("batch_refused", 3)
        assert "partition 0: The compressed record batch at offsets 1 to 3" in loss.message
        assert "offsets 1 to 3" in rows(store, "SELECT reason FROM rejected")[0][0]
    with open_reader(kafka, [kafka.events_topic], from_start=True) as reader:
        heard = []
        eventually(lambda: heard.extend(*reader.poll(100).values() or [()]) or len(heard) == 3)
    assert "is not read" in as_message(heard[1]).fault
    assert [refused_count(each.headers) for each in heard] == [0, 3, 0]


def publish_in_pieces(link, packet, pieces):
    """Publish at QoS 1 without paho, which would copy a large payload again and again."""
    start = b"\0\4heat" + packet.to_bytes(2)
    size = len(start) + sum(map(len, pieces))
    digits = [size >> shift & 0x7F for shift in range(0, size.bit_length(), 7)]
    for piece in (
        bytes([0x32, *(0x80 | each for each in digits[:-1]), digits[-1]]),
        start,
        *pieces,
    ):
        link.sendall(piece)
    assert link.recv(4)[0] == 0x40


@needs_a_cap
def test_an_oversized_mqtt_message_is_set_aside_without_being_held(mosquitto):
    command = [sys.executable, "-c", READ_MESSAGES, mosquitto.host, str(mosquitto.port)]
    payloads = [[b"7" * MIB] * 80, [gzip.compress(bytes(MIB))] * 900, [b"70"]]
    with (
        subprocess.Popen(command, stdout=subprocess.PIPE) as reader,
        socket.create_connection((mosquitto.host, mosquitto.port), 60) as link,
    ):
        try:
            reader.stdout.readline()
            link.sendall(b"\x10\x0d\0\4MQTT\4\2\0\0\0\1g")
            assert link.recv(4) == b"\x20\2\0\0"
            for packet, pieces in enumerate(payloads, 1):
                publish_in_pieces(link, packet, pieces)
            reasons, events, packet = json.loads(reader.communicate(timeout=60)[0])
        finally:
            reader.kill()
    assert reasons == [
        "The payload is too large: the limit is 1,048,576 bytes.",
        "Inflated, the payload is over 4,194,304 bytes.",
    ]
    assert (events, bool(packet)) == (1, True)
