"""How to reach Kafka. Security settings come from the environment, never the command line."""

import logging
import os
import re
import ssl
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self
from urllib.parse import urlsplit

from forespare.errors import InputError, did_you_mean
from forespare_stream.oauth import ClientCredentials, OAuth, TokenFile
from forespare_stream.tls import tls_context

log = logging.getLogger(__name__)
DEFAULT_NAME = "forespare"
MECHANISMS = ("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER")
_PREFIX = "FORESPARE_KAFKA_"
_ADDRESS = re.compile(r"(\[[0-9A-Fa-f:]+\]|[A-Za-z0-9_][A-Za-z0-9_.-]{0,252}):([0-9]{1,5})")
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,199}")
_NUMBERS = {
    "SESSION_SECONDS": (1, 300),
    "CONNECT_SECONDS": (1, 300),
    "REQUEST_SECONDS": (1, 300),
    "IDLE_SECONDS": (10, 3600),
    "METADATA_SECONDS": (1, 3600),
    "MAX_REQUEST_BYTES": (100_000, 10_000_000),
    "MIN_RETENTION_HOURS": (0, 10_000),
}
"""Each sets the field of its name, within these bounds."""
_LOGIN = ("USERNAME", "PASSWORD")
_CLIENT = ("OAUTH_TOKEN_URL", "OAUTH_CLIENT_ID", "OAUTH_CLIENT_SECRET")
_OAUTH = (*_CLIENT, "OAUTH_SCOPE", "OAUTH_TOKEN_FILE", "OAUTH_EXTENSIONS")
_TLS = ("TLS", "CA_FILE", "CERT_FILE", "KEY_FILE", "KEY_PASSWORD")
_KNOWN = (*_NUMBERS, *_LOGIN, *_OAUTH, *_TLS, "SASL_MECHANISM", "TOPIC_PREFIX", "GROUP")
_EXTENSION = re.compile(r"([A-Za-z]+)=([!-~]+)")
_FLAGS = {"true": True, "1": True, "yes": True, "false": False, "0": False, "no": False}


@dataclass(frozen=True, slots=True)
class Sasl:
    mechanism: str
    username: str
    password: str = field(repr=False)


@dataclass(frozen=True, slots=True)
class KafkaSettings:
    """A cluster and a plant's topics. A worker silent for `session_seconds` loses its share.

    The defaults keep within the limits that Azure Event Hubs states.
    """

    brokers: tuple[str, ...]
    prefix: str = DEFAULT_NAME
    group: str = DEFAULT_NAME
    session_seconds: float = 10.0
    tls: ssl.SSLContext | None = None
    sasl: Sasl | OAuth | None = None
    connect_seconds: int = 5
    request_seconds: int = 30
    idle_seconds: int = 180
    metadata_seconds: int = 180
    max_request_bytes: int = 1_000_000
    min_retention_hours: int = 72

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
        for name in sorted(given.keys() - _KNOWN):
            log.warning("%s%s has no effect.%s", _PREFIX, name, did_you_mean(name, _KNOWN))
        return cls(
            brokers=tuple(_address(each.strip()) for each in brokers.split(",")),
            prefix=_name(prefix, "--topic-prefix"),
            group=_name(group or prefix, "--group"),
            tls=_tls(given),
            sasl=_sasl(given),
            **{name.lower(): _number(name, given[name]) for name in _NUMBERS if name in given},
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
        """The keyword arguments for kafka-python's clients, short of OAUTHBEARER's."""
        transport = "SSL" if self.tls else "PLAINTEXT"
        options: dict[str, Any] = {
            "bootstrap_servers": list(self.brokers),
            "client_id": DEFAULT_NAME,
            "security_protocol": f"SASL_{transport}" if self.sasl else transport,
            "ssl_context": self.tls,
            "bootstrap_timeout_ms": 1000 * self.connect_seconds,
            "request_timeout_ms": 1000 * self.request_seconds,
            "connections_max_idle_ms": 1000 * self.idle_seconds,
            "metadata_max_age_ms": 1000 * self.metadata_seconds,
        }
        if isinstance(self.sasl, Sasl):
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


def _number(name: str, text: str) -> int:
    least, most = _NUMBERS[name]
    if not re.fullmatch(r"[0-9]{1,9}", text) or not least <= int(text) <= most:
        raise InputError(f"{_PREFIX}{name}: should be a whole number from {least} to {most}.")
    return int(text)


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


def _sasl(given: Mapping[str, str]) -> Sasl | OAuth | None:
    mechanism = given.get("SASL_MECHANISM", "").upper()
    if mechanism == "OAUTHBEARER":
        _refuse(given, _LOGIN, "with OAUTHBEARER")
        return OAuth(_token_source(given), _extensions(given.get("OAUTH_EXTENSIONS", "")))
    _refuse(given, _OAUTH, f"unless {_PREFIX}SASL_MECHANISM is OAUTHBEARER")
    if not (mechanism or given.keys() & _LOGIN):
        return None
    _require(given, ("SASL_MECHANISM", *_LOGIN), "SASL also needs")
    if mechanism not in MECHANISMS:
        raise InputError(f"{_PREFIX}SASL_MECHANISM: should be one of {', '.join(MECHANISMS)}.")
    return Sasl(mechanism, given["USERNAME"], given["PASSWORD"])


def _token_source(given: Mapping[str, str]) -> TokenFile | ClientCredentials:
    if "OAUTH_TOKEN_FILE" in given:
        _refuse(given, (*_CLIENT, "OAUTH_SCOPE"), "beside a token file")
        return TokenFile(Path(given["OAUTH_TOKEN_FILE"]))
    _require(given, _CLIENT, f"OAUTHBEARER needs {_PREFIX}OAUTH_TOKEN_FILE, or else")
    url, client_id, secret = (given[name] for name in _CLIENT)
    if not _is_safe_for_a_secret(url):
        raise InputError(f"{_PREFIX}OAUTH_TOKEN_URL: should be an https:// address.")
    return ClientCredentials(url, client_id, secret, given.get("OAUTH_SCOPE"))


def _is_safe_for_a_secret(url: str) -> bool:
    try:
        parts = urlsplit(url)
        is_whole = bool(parts.hostname) and parts.port != 0 and url.isprintable()
    except ValueError:
        return False
    is_local = parts.scheme == "http" and parts.hostname in ("localhost", "127.0.0.1", "::1")
    return is_whole and (parts.scheme == "https" or is_local)


def _extensions(text: str) -> dict[str, str]:
    pairs = [_EXTENSION.fullmatch(each.strip()) for each in text.split(",")] if text else []
    if not all(pairs):
        raise InputError(f"{_PREFIX}OAUTH_EXTENSIONS: write NAME=VALUE, with commas between.")
    return {each[1]: each[2] for each in pairs if each}


def _require(given: Mapping[str, str], names: tuple[str, ...], opening: str) -> None:
    if missing := [_PREFIX + name for name in names if name not in given]:
        raise InputError(f"{opening} {' and '.join(missing)}.")


def _refuse(given: Mapping[str, str], names: tuple[str, ...], when: str) -> None:
    if unused := [_PREFIX + name for name in names if name in given]:
        raise InputError(f"{unused[0]} has no effect {when}.")
