"""TLS for Kafka and MQTT. A broker's certificate and host name are always checked."""

import ssl
from pathlib import Path

from forespare.errors import InputError


def tls_context(
    ca_file: Path | None, cert_file: Path | None, key_file: Path | None, key_password: str = ""
) -> ssl.SSLContext:
    """Build a client context that trusts `ca_file`, or else the system's authorities."""
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise InputError(f"{ca_file}: no CA certificate can be read: {_cause(error)}.") from None
    if cert_file:
        try:
            # With no password at all, OpenSSL would ask for one on the terminal.
            context.load_cert_chain(cert_file, key_file, lambda: key_password)
        except OSError as error:
            raise InputError(
                f"{cert_file}: the client certificate or its key cannot be read: {_cause(error)}."
            ) from None
    elif key_file:
        raise InputError(f"{key_file}: a client key needs its certificate file too.")
    return context


def _cause(error: OSError) -> str:
    if isinstance(error, ssl.SSLError):
        return "not PEM, or the key or its password does not fit"
    return str(error.strerror)
