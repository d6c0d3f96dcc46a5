"""Reading a destination's secrets, and keeping them out of what is logged or stored."""

import codecs
import os
import re
from pathlib import Path
from urllib.parse import unquote

from forespare.plant.destination import Secret
from forespare.runtime.logs import without_passwords
from forespare_relay.errors import DeliveryError

_LONGEST_SECRET = 16_384
_LONGEST_MESSAGE = 600
_SHORTEST_TOKEN = 4


class Secrets:
    """Secrets are read at each use, so that a rotated file needs no restart."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._known: set[str] = set()

    def read(self, secret: Secret) -> str:
        if secret.file is None:
            place, value = f"environment variable {secret.env}", os.environ.get(secret.env or "")
        else:
            place, value = f"file {secret.file}", self._from_file(secret.file)
        if not (value := (value or "").strip()):
            raise DeliveryError(f"The {place} is empty or not set.", surely_not_taken=True)
        return self.redact(value)

    def read_address(self, secret: Secret) -> str:
        """Read a secret address, and redact each piece of it, as any may be the token."""
        address = self.read(secret)
        for piece in re.split(r"[/:@?&=#]", address.partition("://")[2]):
            if len(piece) >= _SHORTEST_TOKEN:
                self._known |= {piece, unquote(piece)}
        return address

    def redact(self, secret: str) -> str:
        self._known.add(secret)
        return secret

    def explain(self, error: Exception) -> str:
        """Describe an error in one printable line with no secret, whatever was echoed."""
        text = str(error)
        if not isinstance(error, DeliveryError):
            text = f"Unexpected {type(error).__name__}: {text}"
        for secret in sorted(self._known, key=len, reverse=True):
            text = text.replace(secret, "***")
        printable = "".join(each if each.isprintable() else " " for each in text[:5000])
        return " ".join(without_passwords(printable).split())[:_LONGEST_MESSAGE]

    def _from_file(self, name: str) -> str:
        try:
            with (self._folder / name).open("rb") as file:
                content = file.read(_LONGEST_SECRET)
            wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
            return content.decode("utf-16" if wide else "utf-8-sig")
        except OSError as error:
            cause = error.strerror
        except UnicodeDecodeError:
            cause = "it is not UTF-8"
        raise DeliveryError(f"The file {name} cannot be read: {cause}.", surely_not_taken=True)
