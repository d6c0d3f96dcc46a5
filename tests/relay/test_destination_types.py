import inspect

import psycopg

from forespare.plant.relay import DESTINATION_TYPES
from forespare.store import Store
from forespare_relay.destinations import CHANNELS
from forespare_relay.destinations.base import Channel


def test_every_type_of_destination_has_a_whole_channel_and_every_channel_a_type():
    assert set(CHANNELS) == set(DESTINATION_TYPES.values())
    assert [each for each in CHANNELS.values() if inspect.isabstract(each)] == []


def test_a_channel_that_may_order_can_find_an_order_that_it_has_made():
    for settings, channel in CHANNELS.items():
        if settings.may_take_orders:
            assert channel.find is not Channel.find, channel
            assert not channel.repeats_are_harmless, channel


def test_a_restore_disables_every_type_that_may_order_even_an_unknown_one(
    database_url, postgres, cli_json, tmp_path
):
    Store(database_url).close()
    types = [*DESTINATION_TYPES, "unknown"]
    with psycopg.connect(database_url) as connection:
        query = "INSERT INTO destinations (name, type) SELECT t, t FROM unnest(%s::text[]) AS t"
        connection.execute(query, [types])
    cli_json("db", "backup", tmp_path / "backup.zip", "--database", database_url)
    with postgres.database() as url:
        held = cli_json("db", "restore", tmp_path / "backup.zip", "--database", url)["held"]
    assert set(types) - set(held) == {"webhook", "apprise", "sap_maintenance", "exports"}
