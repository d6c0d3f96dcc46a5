"""The answer of `plan replacement`, as JSON and for people."""

from collections.abc import Sequence
from dataclasses import dataclass

from forespare.models.replacement.age import AgePerformance, Availability, Sensitivity
from forespare.models.replacement.from_policy import settings_of
from forespare.models.replacement.plan import ReplacementPlan
from forespare_cli.options.replacement import ReplacementInputs
from forespare_cli.output import print_table, say

_POLICIES = {"best": "As planned", "current": "As today", "run_to_failure": "On failure only"}


@dataclass(frozen=True, slots=True)
class Report:
    inputs: ReplacementInputs
    plan: ReplacementPlan
    sensitivity: Sequence[Sensitivity]

    @property
    def unit(self) -> str:
        return (self.inputs.unit or "time units").removesuffix("s")

    @property
    def settings(self) -> dict[str, object] | None:
        policy = self.inputs.policy
        return None if policy is None else settings_of(policy, self.plan)

    @property
    def downtime(self) -> dict[str, Availability] | None:
        plan, downtime = self.plan, self.inputs.downtime
        outcomes = {
            "best": plan.best,
            "current": plan.current,
            "run_to_failure": plan.run_to_failure,
        }
        if downtime is None:
            return None
        return {name: downtime.at(each) for name, each in outcomes.items() if each}

    def as_json(self) -> dict[str, object]:
        plan, best = self.plan, self.plan.best
        return {
            "age": best.age,
            "cost_rate": best.cost_rate,
            "unit": self.inputs.unit,
            "why_never": plan.why_never,
            "preventive_cost": plan.costs.preventive,
            "failure_cost": plan.costs.failure,
            "run_to_failure_cost_rate": plan.run_to_failure.cost_rate,
            "saving": plan.saving(plan.run_to_failure),
            "failure_share": best.failure_share,
            "demand_rate": best.demand_rate,
            "current": plan.current,
            "demand_per_year": plan.per_year(best.demand_rate),
            "cost_per_year": plan.per_year(best.cost_rate),
            "downtime": self.downtime,
            "stock": plan.stock,
            "live_stock": plan.live_stock,
            "settings": self.settings,
            "curve": plan.curve(),
            "sensitivity": self.sensitivity,
        }

    def print(self) -> None:
        self._print_age()
        self._print_fleet()
        if self.settings:
            keys = (f"{key} = {value!r}".replace("'", '"') for key, value in self.settings.items())
            say("\n  ".join(("In the plant file:", *keys)))
        say()
        if downtime := self.downtime:
            print_table(
                "Downtime of one machine",
                ["Replacing", "Hours a year", "Availability"],
                [
                    (_POLICIES[name], f"{each.hours_a_year:,.2f}", f"{each.availability:.3%}")
                    for name, each in downtime.items()
                ],
            )
        per = f"Cost per {self.unit}"
        print_table(
            "Cost by replacement age",
            [f"Age ({self.unit}s)", per, "Above the best", "Fail first"],
            [self._curve_row(each) for each in (*self.plan.curve(), self.plan.run_to_failure)],
        )
        print_table(
            "If a cost is different",
            ["Cost", "Times", "Best age", per, "Loss from keeping this plan"],
            map(_sensitivity_row, self.sensitivity),
        )

    def _print_age(self) -> None:
        plan, best, never = self.plan, self.plan.best, self.plan.run_to_failure
        rate = f"{_amount(best.cost_rate)} per installed part and {self.unit}"
        if best.age is None:
            say(f"Run to failure, for {rate}: {plan.why_never}.")
        else:
            say(f"Replace at {_age(best.age)} {self.unit}s, for {rate}.")
            say(
                f"That saves {plan.saving(never):.1%} on running to failure "
                f"({_amount(never.cost_rate)}); {best.failure_share:.1%} of parts still fail first."
            )
        if (today := plan.current) is not None:
            say(
                f"Today's {_age(today.age)} {self.unit}s cost {_amount(today.cost_rate)}; "
                f"the plan saves {plan.saving(today):.1%}."
            )
        say(
            f"A planned replacement costs {plan.costs.preventive:,.2f} "
            f"and a failure {plan.costs.failure:,.2f}."
        )

    def _print_fleet(self) -> None:
        plan, stock = self.plan, self.plan.stock
        if plan.fleet is None:
            return
        say(
            f"A fleet of {plan.fleet.machines:,} uses {plan.per_year(plan.best.demand_rate):,.2f} "
            f"parts a year and costs {plan.per_year(plan.best.cost_rate):,.0f}."
        )
        if stock is not None:
            say(
                f"Order up to {stock.order_up_to:,}: cycle service {stock.cycle_service:.2%}, "
                f"fill rate {stock.fill_rate:.2%}, {stock.on_hand:,.1f} on hand on average."
            )
        if stock is not None and stock.yearly_cost is not None:
            say(f"Holding and shortages then cost {stock.yearly_cost:,.0f} a year.")
        if stock and plan.live_stock and plan.live_stock.order_up_to != stock.order_up_to:
            say(
                "The live age rule orders ahead for planned replacements, "
                f"so there {plan.live_stock.order_up_to:,} is enough."
            )

    def _curve_row(self, outcome: AgePerformance) -> list[str]:
        best = self.plan.best.cost_rate
        above = f"{outcome.cost_rate / best - 1:+.1%}" if best else "-"
        return [
            _age(outcome.age),
            _amount(outcome.cost_rate),
            above,
            f"{outcome.failure_share:.1%}",
        ]


def _sensitivity_row(row: Sensitivity) -> list[str]:
    regret = f"{row.regret:.1%}"
    return [row.cost, f"{row.factor:.2f}", _age(row.age), _amount(row.cost_rate), regret]


def _age(age: float | None) -> str:
    if age is None:
        return "never"
    return f"{age:,.0f}" if age >= 1000 else f"{age:.4g}"


def _amount(amount: float) -> str:
    return f"{amount:,.2f}" if amount >= 10 else f"{amount:.4g}"
