"""The tokens that the service is started with: from a file, which it follows, or a variable."""

import logging
import re
from pathlib import Path
from typing import Self, cast

from forespare.errors import InputError
from forespare.plant.roles import RIGHTS, Role, either
from forespare.store.credentials import Token, digest_of

log = logging.getLogger(__name__)
SHORTEST_TOKEN = 16
_NAME = re.compile(r"[^\x00-\x1f\x7f]{1,100}")


class Tokens:
    """Kept as digests, so that a look-up's time says nothing about a token."""

    def __init__(self, text: str = "", place: str = "tokens") -> None:
        """`text` holds NAME:ROLE:TOKEN entries, one a line or between commas."""
        self._file: Path | None = None
        self._text, self.place = text, place
        self._tokens, self.problems = _parse(text, place)
        if self.problems:
            raise InputError(self.problems[0])

    @classmethod
    def following(cls, file: Path) -> Self:
        tokens = cls(_read(file), str(file))
        if not tokens:
            raise InputError(f"{file}: it holds no tokens. Write a NAME:ROLE:TOKEN line for each.")
        tokens._file = file
        return tokens

    def __bool__(self) -> bool:
        """Tell whether any were given. A file that is emptied later lets nobody in."""
        return bool(self._file or self._tokens)

    def by_digest(self) -> dict[str, Token]:
        """Give the tokens as they are now. A faulty entry counts for nothing, and the rest hold."""
        if self._file:
            try:
                text, faults = _read(self._file), []
            except OSError as error:
                text, faults = "", [f"{self.place}: {error.strerror}."]
            if text != self._text:
                self._tokens, problems = _parse(text, self.place)
                self._text, self.problems = text, faults + problems
                for problem in self.problems:
                    log.error("%s", problem)
        return self._tokens


def _read(file: Path) -> str:
    content = file.read_bytes()
    is_wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    return content.decode("utf-16" if is_wide else "utf-8-sig", errors="replace")


def _parse(text: str, place: str) -> tuple[dict[str, Token], list[str]]:
    tokens: dict[str, Token] = {}
    problems = []
    lines = (line for line in text.splitlines() if not line.lstrip().startswith("#"))
    entries = [entry.strip() for line in lines for entry in line.split(",") if entry.strip()]
    for number, entry in enumerate(entries, 1):
        name, role, token = [*entry.split(":", 2), "", ""][:3]
        if not _NAME.fullmatch(name) or role not in RIGHTS:
            cause = f"write NAME:ROLE:TOKEN, where ROLE is {either(list(RIGHTS))}"
        elif len(token) < SHORTEST_TOKEN or not (token.isascii() and token.isprintable()):
            cause = f"a token needs at least {SHORTEST_TOKEN} plain characters"
        elif (digest := digest_of(token)) in tokens:
            cause = "its token is already someone else's"
        else:
            tokens[digest] = Token(digest, name, cast(Role, role))
            continue
        problems.append(f"{place}, entry {number}: {cause}.")
    return tokens, problems
