"""Tokens and roles."""

import re
from dataclasses import dataclass, replace
from hashlib import sha256
from typing import Annotated

from fastapi import Depends, HTTPException, Request
from fastapi.security import HTTPAuthorizationCredentials, HTTPBearer
from itsdangerous import TimestampSigner

from forespare.errors import InputError
from forespare.plant.roles import RIGHTS, Right, either
from forespare.store.authority import Caller, acting

SHORTEST_TOKEN = 16
SESSION_SECONDS = 30 * 86_400
_NAME = re.compile(r"[^\x00-\x1f\x7f]{1,100}")


LOCAL = Caller("local", "planner")
"""Whoever reaches a service that has no tokens, and so listens on loopback only."""


class Tokens:
    """Kept as digests, so that a look-up's time says nothing about a token."""

    def __init__(self, text: str = "", place: str = "tokens") -> None:
        """`text` holds NAME:ROLE:TOKEN entries, one a line or between commas."""
        self._callers: dict[bytes, Caller] = {}
        self._by_handle: dict[str, bytes] = {}
        lines = (line for line in text.splitlines() if not line.lstrip().startswith("#"))
        entries = [entry.strip() for line in lines for entry in line.split(",") if entry.strip()]
        for number, entry in enumerate(entries, 1):
            name, role, token = [*entry.split(":", 2), "", ""][:3]
            if not _NAME.fullmatch(name) or role not in RIGHTS:
                cause = f"write NAME:ROLE:TOKEN, where ROLE is {either(list(RIGHTS))}"
            elif len(token) < SHORTEST_TOKEN or not (token.isascii() and token.isprintable()):
                cause = f"a token needs at least {SHORTEST_TOKEN} plain characters"
            elif _digest(token) in self._callers:
                cause = "its token is already someone else's"
            else:
                self._callers[_digest(token)] = Caller(name, role)
                self._by_handle[_handle(_digest(token))] = _digest(token)
                continue
            raise InputError(f"{place}, entry {number}: {cause}.")

    def __bool__(self) -> bool:
        return bool(self._callers)

    def holders(self) -> list[Caller]:
        return list(self._callers.values())

    def caller(self, token: str | None) -> Caller | None:
        return self._callers.get(_digest(token or "")) if self._callers else LOCAL

    def session(self, token: str) -> str:
        """Make a cookie signed with the token: good in any process while the token lasts."""
        digest = _digest(token)
        return _signer(digest).sign(_handle(digest)).decode()

    def holder(self, session: str) -> Caller | None:
        """Who signed in and got this cookie."""
        if not self._callers:
            return LOCAL
        digest = self._by_handle.get(session.partition(".")[0])
        if digest and session.isascii() and _signer(digest).validate(session, SESSION_SECONDS):
            return self._callers[digest]
        return None


def _handle(digest: bytes) -> str:
    return sha256(b"handle" + digest).hexdigest()[:24]


def _signer(digest: bytes) -> TimestampSigner:
    return TimestampSigner(digest, "console", key_derivation="hmac", digest_method=sha256)


def _digest(token: str) -> bytes:
    return sha256(token.encode(errors="replace")).digest()


_Bearer = Annotated[HTTPAuthorizationCredentials | None, Depends(HTTPBearer(auto_error=False))]


def admit(request: Request, caller: Caller, rights: tuple[Right, ...]) -> Caller:
    """Let a caller act for the rest of this request, if they have any of these rights."""
    caller.need(*rights)
    service = request.app.state.service
    limit = service.watcher.plant.approval.limits.get(caller.role) if service else None
    limited = replace(caller, limit=limit)
    acting.set(limited)
    return limited


@dataclass(frozen=True)
class Needs:
    """A route's dependency: a token with any of these rights."""

    rights: tuple[Right, ...]

    async def __call__(self, request: Request, bearer: _Bearer) -> Caller:
        tokens: Tokens = request.app.state.tokens
        caller = tokens.caller(bearer.credentials if bearer else None)
        if caller is None:
            detail = "Send a valid token, as 'Authorization: Bearer TOKEN'."
            raise HTTPException(401, detail, {"WWW-Authenticate": "Bearer"})
        return admit(request, caller, self.rights)


Viewer = Annotated[Caller, Depends(Needs(("view",)))]
Ingester = Annotated[Caller, Depends(Needs(("send", "record", "order")))]
"""The store checks the type of each event, as it does the kind of a decision for a Worker."""
Recorder = Annotated[Caller, Depends(Needs(("record",)))]
Buyer = Annotated[Caller, Depends(Needs(("order",)))]
Worker = Annotated[Caller, Depends(Needs(("record", "order")))]
Planner = Annotated[Caller, Depends(Needs(("plan",)))]
Admin = Annotated[Caller, Depends(Needs(("manage",)))]


def signed_by(caller: Caller, claimed: str | None) -> str:
    """Name who acts: the token's holder, or without tokens the name that the caller gave."""
    return (
        claimed
        if claimed and (caller.name, caller.role) == (LOCAL.name, LOCAL.role)
        else caller.name
    )
