"""How to reach Kafka. Security settings come from the environment, never the command line."""

import os
import re
import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self

from forespare.errors import InputError
from forespare_stream.tls import tls_context

DEFAULT_NAME = "forespare"
MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512")
_PREFIX = "FORESPARE_KAFKA_"
_ADDRESS = re.compile(r"(\[[0-9A-Fa-f:]+\]|[A-Za-z0-9_][A-Za-z0-9_.-]{0,252}):([0-9]{1,5})")
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,199}")
_FLAGS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}


@dataclass(frozen=True, slots=True)
class Sasl:
    mechanism: str
    username: str
    password: str = field(repr=False)


@dataclass(frozen=True, slots=True)
class KafkaSettings:
    """A cluster and a plant's topics. A worker silent for `session_seconds` loses its share."""

    brokers: tuple[str, ...]
    prefix: str = DEFAULT_NAME
    group: str = DEFAULT_NAME
    session_seconds: float = 10.0
    tls: ssl.SSLContext | None = None
    sasl: Sasl | None = None

    @classmethod
    def read(
        cls,
        brokers: str,
        prefix: str = DEFAULT_NAME,
        group: str | None = None,
        environment: Mapping[str, str] = os.environ,
    ) -> Self:
        """Check the options and read the environment. `brokers` is HOST:PORT, with commas."""
        given = {
            name.removeprefix(_PREFIX): value
            for name, value in environment.items()
            if name.startswith(_PREFIX) and value
        }
        return cls(
            brokers=tuple(_address(each.strip()) for each in brokers.split(",")),
            prefix=_name(prefix, "--topic-prefix"),
            group=_name(group or prefix, "--group"),
            session_seconds=_session_seconds(given.get("SESSION_SECONDS", "10")),
            tls=_tls(given),
            sasl=_sasl(given),
        )

    @property
    def address(self) -> str:
        return ",".join(self.brokers)

    @property
    def events_topic(self) -> str:
        return f"{self.prefix}.events"

    @property
    def decisions_topic(self) -> str:
        return f"{self.prefix}.decisions"

    @property
    def rejected_topic(self) -> str:
        return f"{self.prefix}.rejected"

    def client_options(self) -> dict[str, Any]:
        """The keyword arguments for kafka-python's clients."""
        transport = "SSL" if self.tls else "PLAINTEXT"
        options: dict[str, Any] = {
            "bootstrap_servers": list(self.brokers),
            "client_id": DEFAULT_NAME,
            "security_protocol": f"SASL_{transport}" if self.sasl else transport,
            "ssl_context": self.tls,
        }
        if self.sasl:
            options["sasl_mechanism"] = self.sasl.mechanism
            options["sasl_plain_username"] = self.sasl.username
            options["sasl_plain_password"] = self.sasl.password
        return options


def _address(text: str) -> str:
    found = _ADDRESS.fullmatch(text)
    if not found or not 0 < int(found[2]) < 2**16:
        # Not quoted: a pasted URL may hold a password.
        raise InputError("--kafka: write HOST:PORT, or several of them with commas between.")
    return text


def _name(text: str, option: str) -> str:
    if not _NAME.fullmatch(text):
        raise InputError(f"{option}: use 1 to 200 letters, digits, dots, dashes or underscores.")
    return text


def _session_seconds(text: str) -> float:
    if not re.fullmatch(r"[0-9]{1,3}", text) or not 1 <= int(text) <= 300:
        raise InputError(f"{_PREFIX}SESSION_SECONDS: should be a whole number from 1 to 300.")
    return float(text)


def _tls(given: Mapping[str, str]) -> ssl.SSLContext | None:
    ca, cert, key = (
        Path(given[name]) if name in given else None
        for name in ("CA_FILE", "CERT_FILE", "KEY_FILE")
    )
    has_files = bool(ca or cert or key)
    wanted = _FLAGS.get(given.get("TLS", str(has_files)).lower())
    if wanted is None:
        raise InputError(f"{_PREFIX}TLS: should be true or false.")
    if has_files and not wanted:
        raise InputError(f"{_PREFIX}TLS is false, but a certificate file is set.")
    return tls_context(ca, cert, key, given.get("KEY_PASSWORD", "")) if wanted else None


def _sasl(given: Mapping[str, str]) -> Sasl | None:
    names = ("SASL_MECHANISM", "USERNAME", "PASSWORD")
    missing = [_PREFIX + name for name in names if name not in given]
    if len(missing) == len(names):
        return None
    if missing:
        raise InputError(f"SASL also needs {' and '.join(missing)}.")
    mechanism = given["SASL_MECHANISM"].upper()
    if mechanism not in MECHANISMS:
        raise InputError(f"{_PREFIX}SASL_MECHANISM: should be one of {', '.join(MECHANISMS)}.")
    return Sasl(mechanism, given["USERNAME"], given["PASSWORD"])
