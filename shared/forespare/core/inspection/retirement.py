"""The retirement rule: a tool's counters, looked up in the solved decision process."""

from forespare.core.inspection.rule import InspectionRule, Verdict
from forespare.core.state import Machine, Wear
from forespare.models.retirement import Action, advise, run_out
from forespare.plant import Policy
from forespare.plant.tool import Tool


class RetirementRule(InspectionRule):
    """Every stop since the last inspection counts, so a counter cannot jump past one."""

    def __init__(self, policy: Policy, review_shifts: int | None) -> None:
        super().__init__(policy, review_shifts)
        self._tool: Tool = policy.get("tool")

    def after_wear(self, machine: Machine, now: float) -> Verdict | None:
        wear = machine.wear
        if wear.units_at_defect is None:
            return self._last_seen_normal(wear)
        return self._known_defective(wear, wear.units_at_defect)

    def _last_seen_normal(self, wear: Wear) -> Verdict | None:
        advice = advise(self._tool, self._steps(wear.units_at_clean), self._steps(wear.units))
        if advice.action == Action.PROCESS:
            return None
        unseen = wear.units - wear.units_at_clean
        cause = (
            f"with {unseen:,.12g} unseen, the chance that it is defective is "
            f"{advice.chance_defective:.0%}"
            if advice.possible
            else "it has outlived every tool in its model"
        )
        return Verdict(
            "inspect" if advice.action == Action.INSPECT else "retire",
            f"{advice.action.capitalize()} {{part}} in {{machine}}: it has made "
            f"{wear.units:,.12g} products; {cause}.",
            {
                "rule": "retirement",
                "total": wear.units,
                "run": unseen,
                "chance_defective": round(advice.chance_defective, 6),
                "values": {str(action): round(value, 4) for action, value in advice.values.items()},
            },
        )

    def _known_defective(self, wear: Wear, found_at: float) -> Verdict:
        found = self._steps(found_at)
        onset = min(self._steps(wear.units_at_clean) + 1, max(found, 1))
        plan = run_out(self._tool, found, onset)
        retire_at = (found + plan.steps) * self._tool.step
        more = max(0.0, retire_at - wear.units)
        why = {
            "rule": "retirement",
            "total": wear.units,
            "found_defective_at": found_at,
            "last_clean_at": wear.units_at_clean,
            "retire_at": retire_at,
            "run_more": more,
            "chance_of_failure": round(plan.chance_of_failure, 6),
        }
        if more:
            sentence = (
                f"{{part}} in {{machine}} is defective: run {more:,.12g} more, then retire it."
            )
            return Verdict("run_on", sentence, why)
        return Verdict(
            "retire",
            f"Retire {{part}} in {{machine}}: found defective at {found_at:,.12g} products and now "
            f"at {wear.units:,.12g}, it risks more than it can still earn.",
            why,
        )

    def _steps(self, units: float) -> int:
        return int(units // self._tool.step)
