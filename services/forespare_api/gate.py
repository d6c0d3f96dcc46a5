"""Who holds a token or a session. The database is asked each time, so changes hold at once."""

import logging
from collections.abc import Collection
from urllib.parse import urlsplit

from starlette.datastructures import Headers

from forespare.errors import UnavailableError
from forespare.plant.roles import RIGHTS, Right
from forespare.store import Store, credentials, people
from forespare.store.authority import Caller
from forespare.store.credentials import Lookup, Token, digest_of
from forespare_api.guards import RateLimit, is_loopback
from forespare_api.openid import Provider
from forespare_api.tokens import Tokens

log = logging.getLogger(__name__)
LOCAL = Caller("local", "planner", is_anonymous=True)
"""Whoever reaches a service that has no sign-in."""
OPEN_WARNING = (
    "Other machines can reach this service, and it has no sign-in: anyone who opens it can order "
    "parts and change settings."
)
GUESSES, SECONDS_A_GUESS = 5, 20
_GUESSES_AN_ADDRESS = 200
_OUTAGE_SECONDS = 1.0
_FROM_A_PROXY = ("forwarded", "x-forwarded-for", "x-forwarded-host", "x-real-ip", "via")


class Gate:
    """A service asks for a sign-in once it has tokens, an OpenID provider or any account."""

    def __init__(
        self,
        store: Store,
        tokens: Tokens,
        provider: Provider | None = None,
        allowed_hosts: Collection[str] = (),
    ) -> None:
        self.store, self.tokens, self.provider = store, tokens, provider
        self.guesses = RateLimit(1 / SECONDS_A_GUESS, GUESSES)
        """Wrong passwords, by name and address."""
        self.guesses_by_address = RateLimit(1, _GUESSES_AN_ADDRESS)
        self._is_reached = not all(map(is_loopback, allowed_hosts))
        self._last_known: dict[str, Lookup] = {}
        self._has_accounts = False
        self.refresh()

    @property
    def has_sign_in(self) -> bool:
        """As of the latest request."""
        return bool(self.tokens or self.provider or self._has_accounts)

    @property
    def is_exposed(self) -> bool:
        return self._is_reached and not self.has_sign_in

    def refresh(self) -> None:
        with self.store.transaction() as connection:
            self._has_accounts |= credentials.has_accounts(connection)

    def note_request(self, headers: Headers) -> None:
        """Learn of a proxy or a forwarded port that no option has told of."""
        if self._is_reached or self.has_sign_in:
            return
        host = urlsplit(f"//{headers.get('host', '')}").hostname or ""
        if any(name in headers for name in _FROM_A_PROXY) or not is_loopback(host):
            self._is_reached = True
            log.warning(OPEN_WARNING)

    def token_holder(self, token: str, *, in_an_outage: bool = False) -> Caller | None:
        """With `in_an_outage`, go by what was last known if the database does not answer soon."""
        digest, patience = digest_of(token), _OUTAGE_SECONDS if in_an_outage else None
        try:
            with self.store.database.transaction(patience) as connection:
                found = credentials.look_up(connection, token=digest)
        except UnavailableError:
            last = self._last_known.get(digest, Lookup(False, token=digest))
            if in_an_outage and (known := self._holder(last)):
                return known
            raise
        if not found.token:  # the database has it, if only as withdrawn
            self._last_known[digest] = found
        return self._holder(found)

    def session_holder(self, cookie: str) -> Caller | None:
        with self.store.transaction() as connection:
            return self._holder(credentials.look_up(connection, session=digest_of(cookie)))

    def tokens_in_use(self) -> list[Token]:
        with self.store.transaction() as connection:
            stored = {each.digest: each for each in credentials.list_tokens(connection)}
        every = (self.tokens.by_digest() | stored).values()
        return sorted((each for each in every if not each.withdrawn), key=lambda each: each.name)

    def names_with(self, right: Right) -> list[str]:
        with self.store.transaction() as connection:
            accounts = [each for each in people.list_people(connection) if not each.disabled]
        holders: list[people.Person | Token] = [*accounts, *self.tokens_in_use()]
        return sorted({each.name for each in holders if right in RIGHTS[each.role]})

    def _holder(self, found: Lookup) -> Caller | None:
        self._has_accounts |= found.has_accounts
        if not self.has_sign_in:
            return LOCAL
        given = self.tokens.by_digest().get(found.token) if found.token else None
        return Caller(given.name, given.role) if given else found.caller
