"""Signing in at an OpenID Connect provider: the code flow with PKCE, a state and a nonce."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Self
from urllib.parse import urlsplit

import httpx
from pydantic import AfterValidator, BeforeValidator, Field, field_validator

from forespare.errors import ForbiddenError, InputError, UnavailableError
from forespare.plant.roles import RIGHTS, Role, either, roles_with
from forespare.plant.section import Section, Words, read_toml, validated
from forespare.store.people import LONGEST_NAME
from forespare_api.guards import is_loopback

_SECONDS = 10
_CLOCK_SKEW = 120
_SIGNATURES = [f"{family}{bits}" for family in ("RS", "PS", "ES") for bits in (256, 384, 512)]
_ENDPOINTS = ("authorization_endpoint", "token_endpoint", "jwks_uri")


def _protected(address: str) -> str:
    parts = urlsplit(address)
    is_safe = parts.scheme == "https" or (parts.scheme == "http" and is_loopback(parts.hostname))
    if not (parts.hostname and is_safe):
        raise InputError("give an https:// address. Plain http:// is for this machine only.")
    return address


_Address = Annotated[Words, AfterValidator(_protected)]
_Groups = Annotated[list[Words], BeforeValidator(lambda x: [x] if isinstance(x, str) else x)]


class ProviderSettings(Section):
    """The file that `--oidc` names."""

    issuer: _Address
    client_id: Annotated[Words, Field(min_length=1)]
    roles: Annotated[dict[Role, _Groups], Field(min_length=1)]
    """By role, the groups that have it."""
    groups_claim: Words = "groups"
    name_claim: Words = "preferred_username"
    scopes: list[Words] = Field(default_factory=lambda: ["profile", "email"])
    console_url: _Address | None = None
    """The console's address, where a proxy does not pass it on."""

    @field_validator("roles")
    @classmethod
    def _roles_of_people(cls, roles: dict[Role, list[str]]) -> dict[Role, list[str]]:
        if not roles.keys() <= set(roles_with("view")):
            raise InputError(f"a person is a {either(roles_with('view'))}.")
        return roles


def _random() -> str:
    return secrets.token_urlsafe(32)


@dataclass(frozen=True, slots=True)
class Attempt:
    """The secrets of one sign-in, which the browser that began it keeps."""

    state: str = field(default_factory=_random)
    nonce: str = field(default_factory=_random)
    verifier: str = field(default_factory=_random)


@dataclass(frozen=True, slots=True)
class Identity:
    """`role` is None for someone in none of the groups that have one."""

    key: str
    name: str
    role: Role | None


@dataclass(frozen=True, slots=True)
class Provider:
    """Its addresses and keys are read at each sign-in, so it may change them at any time."""

    settings: ProviderSettings
    secret: str | None = field(default=None, repr=False)

    @classmethod
    def from_file(cls, file: Path, secret: str | None) -> Self:
        return cls(validated(ProviderSettings, read_toml(file), str(file)), secret)

    def address_for(self, attempt: Attempt, callback: str, *, afresh: bool) -> str:
        """Give where to send the browser. With `afresh`, the provider asks who is there."""
        from authlib.oauth2.rfc6749.parameters import prepare_grant_uri  # slow to import
        from authlib.oauth2.rfc7636 import create_s256_code_challenge

        with self._client() as client:
            endpoint = self._discover(client)["authorization_endpoint"]
        address: str = prepare_grant_uri(
            endpoint,
            self.settings.client_id,
            "code",
            callback,
            list(dict.fromkeys(["openid", *self.settings.scopes])),
            attempt.state,
            nonce=attempt.nonce,
            code_challenge=create_s256_code_challenge(attempt.verifier),
            code_challenge_method="S256",
            prompt="login" if afresh else None,
        )
        return address

    def identify(self, attempt: Attempt, callback: str, state: str, code: str) -> Identity:
        """Exchange the code that the browser came back with, and check the ID token."""
        if not secrets.compare_digest(state.encode(errors="replace"), attempt.state.encode()):
            raise ForbiddenError("This sign-in was not begun in this browser (wrong state).")
        with self._client() as client:
            known = self._discover(client)
            granted = self._exchange(client, known, attempt, callback, code)
            claims = self._checked(granted, _json(client.get(known["jwks_uri"])), known, attempt)
            is_whole = _claim(claims, self.settings.groups_claim) is not None
            if not is_whole and known.get("userinfo_endpoint"):
                bearer = {"Authorization": f"Bearer {granted.get('access_token')}"}
                more = _json(client.get(known["userinfo_endpoint"], headers=bearer))
                claims = more | claims if more.get("sub") == claims["sub"] else claims
        return Identity(f"{claims['iss']} {claims['sub']}", self._name(claims), self._role(claims))

    @contextmanager
    def _client(self) -> Iterator[httpx.Client]:
        issuer = self.settings.issuer
        is_local = is_loopback(urlsplit(issuer).hostname)
        try:
            with httpx.Client(timeout=_SECONDS, trust_env=not is_local) as client:
                yield client
        except (httpx.HTTPError, httpx.InvalidURL) as error:
            raise UnavailableError(f"The provider at {issuer} does not answer: {error}.") from error

    def _discover(self, client: httpx.Client) -> dict[str, Any]:
        issuer = self.settings.issuer.rstrip("/")
        known = _json(client.get(f"{issuer}/.well-known/openid-configuration"))
        if str(known.get("issuer")).rstrip("/") != issuer:
            raise UnavailableError(
                f"The provider calls itself {known.get('issuer')!r:.200}, and not {issuer}."
            )
        for key in (*_ENDPOINTS, *known.keys() & {"userinfo_endpoint"}):
            try:
                _protected(str(known.get(key)))
            except ValueError:
                raise UnavailableError(f"The provider's {key} is not an https address.") from None
        return known

    def _exchange(
        self,
        client: httpx.Client,
        known: dict[str, Any],
        attempt: Attempt,
        callback: str,
        code: str,
    ) -> dict[str, Any]:
        from authlib.oauth2.auth import ClientAuth
        from authlib.oauth2.rfc6749.parameters import prepare_token_request

        offered = known.get("token_endpoint_auth_methods_supported") or ()
        method = "client_secret_post" if "client_secret_post" in offered else "client_secret_basic"
        auth = ClientAuth(self.settings.client_id, self.secret, method if self.secret else "none")
        body = prepare_token_request(
            "authorization_code", "", callback, code=code, code_verifier=attempt.verifier
        )
        form = {"Content-Type": "application/x-www-form-urlencoded"}
        address, headers, body = auth.prepare("POST", known["token_endpoint"], form, body)
        response = client.post(address, headers=headers, content=body)
        if response.status_code in (400, 401):
            cause = _json(response, is_refusal=True).get("error")
            raise ForbiddenError(f"The provider refused the sign-in ({cause!s:.100}).")
        return _json(response)

    def _checked(
        self, granted: dict[str, Any], keys: Any, known: dict[str, Any], attempt: Attempt
    ) -> dict[str, Any]:
        from authlib.oidc.core import CodeIDToken
        from joserfc import jwk, jws, jwt
        from joserfc.errors import JoseError

        client_id = self.settings.client_id
        expected = {
            "iss": {"essential": True, "values": [known["issuer"]]},
            "aud": {"essential": True, "values": [client_id]},
        }
        sent = {"nonce": attempt.nonce, "client_id": client_id}
        sent["access_token"] = granted.get("access_token", "")
        try:
            registry = jws.JWSRegistry(algorithms=_SIGNATURES, strict_check_header=False)
            registry.max_payload_length = 2**20  # people in hundreds of groups
            signed = str(granted.get("id_token", ""))
            token = jwt.decode(signed, jwk.KeySet.import_key_set(keys), registry=registry)
            CodeIDToken(token.claims, token.header, expected, sent).validate(leeway=_CLOCK_SKEW)
        except (JoseError, ValueError, KeyError) as error:
            raise ForbiddenError(f"The provider's ID token is refused: {error}.") from None
        return token.claims

    def _name(self, claims: dict[str, Any]) -> str:
        for key in (self.settings.name_claim, "email", "name", "sub"):
            text = "".join(filter(str.isprintable, str(_claim(claims, key) or "")))
            if name := " ".join(text.split())[:LONGEST_NAME].strip():
                return name
        raise ForbiddenError("The provider gave no name.")

    def _role(self, claims: dict[str, Any]) -> Role | None:
        """Give the highest role that any of the person's groups has."""
        given = _claim(claims, self.settings.groups_claim) or []
        groups = {str(each) for each in (given if isinstance(given, list) else [given])}
        held = [role for role in RIGHTS if groups & set(self.settings.roles.get(role, ()))]
        return held[-1] if held else None


def _claim(claims: Any, path: str) -> Any:
    """Find a claim by its name, or by a dotted path such as realm_access.roles."""
    if not isinstance(claims, dict):
        return None
    first, _, rest = path.partition(".")
    return claims[path] if path in claims else _claim(claims.get(first), rest)


def _json(response: httpx.Response, *, is_refusal: bool = False) -> dict[str, Any]:
    try:
        content = response.json() if response.is_success or is_refusal else None
    except ValueError:
        content = None
    if not isinstance(content, dict):
        raise UnavailableError(
            f"{response.url} answered with status {response.status_code}, and not as an OpenID "
            "provider does."
        )
    return content
