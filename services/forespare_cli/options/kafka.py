"""The options that name a Kafka cluster and a plant's topics on it."""

import functools
from collections.abc import Callable
from typing import Any

import click

_Command = Callable[..., Any]


def kafka_options(*, required: bool = True) -> Callable[[_Command], _Command]:
    """Add --kafka, --topic-prefix and --group, and pass on `kafka: KafkaSettings | None`."""

    def decorate(command: _Command) -> _Command:
        @click.option(
            "--kafka",
            metavar="HOST:PORT",
            envvar="FORESPARE_KAFKA",
            show_envvar=True,
            required=required,
            help="Kafka's brokers, with commas. TLS and SASL come from FORESPARE_KAFKA_ variables.",
        )
        @click.option(
            "--topic-prefix",
            envvar="FORESPARE_KAFKA_TOPIC_PREFIX",
            default="forespare",
            show_default=True,
            help="The topics are PREFIX.events, PREFIX.decisions and PREFIX.rejected.",
        )
        @click.option(
            "--group",
            envvar="FORESPARE_KAFKA_GROUP",
            help="The workers' consumer group. By default the topic prefix.",
        )
        @functools.wraps(command)
        def with_kafka(
            kafka: str | None, topic_prefix: str, group: str | None, **others: Any
        ) -> Any:
            from forespare_stream.settings import KafkaSettings

            settings = None if kafka is None else KafkaSettings.read(kafka, topic_prefix, group)
            return command(kafka=settings, **others)

        return with_kafka

    return decorate
