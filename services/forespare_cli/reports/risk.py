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
    shares = ", ".join(f"{name} {share:.0%}" for name, share in list(risk.signals.items())[:5])
    say(f"It predicted {risk.predicted_failures:,.1f} failures, and {risk.failures:,} came.")
    say(f"It rests most on: {shares}.")
