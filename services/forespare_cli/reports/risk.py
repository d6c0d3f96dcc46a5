"""A learned risk's calibration, as `backtest` and `policy show` print it."""

from forespare.decisions.proposals import RiskEvidence
from forespare_cli.output import print_table, say


def print_risk(risk: RiskEvidence) -> None:
    print_table(
        f"The learned risk of failure within {risk.within_shifts} shift(s), on unseen lives",
        ("Predicted", "Observed", "95% limits", "Shifts", "Lives"),
        [
            (
                *(f"{each:.2%}" for each in (band.predicted, band.observed)),
                f"{band.low:.2%} to {band.high:.2%}",
                *(f"{count:,}" for count in (band.decisions, band.lives)),
            )
            for band in risk.bands
        ],
    )
    terms = [*risk.signals.items(), ("the part's age", 1 - sum(risk.signals.values()))]
    most = sorted(terms, key=lambda term: -term[1])[:5]
    shares = ", ".join(f"{name} {share:.0%}" for name, share in most if share >= 0.005)
    say(f"It predicted {risk.predicted_failures:,.1f} failures, and {risk.failures:,} came.")
    say(f"It rests most on: {shares}.")
