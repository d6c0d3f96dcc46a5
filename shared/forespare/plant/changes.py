"""New settings as changes to a part's present ones, each with its values in words."""

from collections.abc import Collection, Mapping
from typing import Any

from forespare.decisions.proposals import SettingChange
from forespare.plant.lifetime import Lifetime
from forespare.plant.policy import Policy
from forespare.plant.risk_model import RiskModel
from forespare.plant.rules import ORDERING_RULES

_QUANTITIES = {key for rule in ORDERING_RULES.values() for key in rule.keys}


def changes_to(
    policy: Policy, settings: Mapping[str, object], estimated: Collection[str] = ()
) -> tuple[SettingChange, ...]:
    """Those of the settings that differ from the policy's, the chosen ones first."""
    old, new = (
        each.part.model_dump(mode="json", exclude_none=True)
        for each in (policy, policy.with_settings(settings, "The proposed settings"))
    )
    pairs = {key: (setting(old, key), setting(new, key)) for key in settings}
    return tuple(
        SettingChange(
            part=policy.name,
            key=key,
            old=before,
            new=after,
            old_text=_in_words(key, before, policy.part.unit),
            new_text=_in_words(key, after, policy.part.unit),
            estimated=key in estimated,
        )
        for key, (before, after) in sorted(pairs.items(), key=lambda item: item[0] in estimated)
        if before != after
    )


def setting(part: Any, key: str) -> Any:
    for step in key.split("."):
        part = part.get(step) if part else None
    return part


def rounded(value: float, digits: int = 4) -> float:
    return float(f"{value:.{digits}g}")


def _in_words(key: str, value: Any, unit: str | None) -> str:
    if value is None:
        return "not set"
    if key == "lifetime":
        lifetime = Lifetime.model_validate(value)
        return f"mean {rounded(lifetime.mean_life, 3):,.12g} {lifetime.unit}"
    if key == "inspection.model":
        return str(RiskModel.model_validate(value))
    if isinstance(value, list):
        first = (f"{each:.4g}" if isinstance(each, float) else str(each) for each in value[:4])
        return ", ".join(first) + (", ..." if value[4:] else "")
    text = f"{value:.12g}" if isinstance(value, float) else str(value)
    return f"{text} {unit}" if unit and key in _QUANTITIES else text
