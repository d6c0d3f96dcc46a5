"""Roles, the rights that each one has, and the [approval] section."""

from collections.abc import Mapping
from typing import Any, Literal

from pydantic import Field, field_validator

from forespare.errors import InputError, did_you_mean
from forespare.plant.section import Money, Section

Role = Literal["ingest", "viewer", "mechanic", "buyer", "planner", "admin"]
Right = Literal["view", "send", "record", "order", "plan", "manage"]
RIGHTS: Mapping[Role, tuple[Right, ...]] = {
    "ingest": ("send",),
    "viewer": ("view",),
    "mechanic": ("view", "record"),
    "buyer": ("view", "order"),
    "planner": ("view", "send", "record", "order", "plan"),
    "admin": ("view", "send", "record", "order", "plan", "manage"),
}


def roles_with(*rights: Right) -> list[Role]:
    """List the roles that have any of these rights."""
    return [role for role, held in RIGHTS.items() if any(right in held for right in rights)]


def either(roles: list[Role]) -> str:
    return " or ".join(filter(None, [", ".join(roles[:-1]), roles[-1]]))


class ApprovalSettings(Section):
    """How much people may spend."""

    limits: dict[Role, Money] = Field(default_factory=dict)
    """By role, the most that it may approve in one suggestion or order in one line."""

    @field_validator("limits", mode="before")
    @classmethod
    def _only_roles_that_order(cls, given: Any) -> Any:
        ordering = roles_with("order")
        for role in given if isinstance(given, dict) else ():
            if role not in ordering:
                hint = "" if role in RIGHTS else did_you_mean(str(role), ordering)
                raise InputError(
                    f"'{role:.60}' is not a role that approves; name {either(ordering)}.{hint}"
                )
        return given
