"""The entry point. Exit status: 0 done, 1 done with rejected input, 2 unusable input, 3 a bug."""

import gc
import traceback
from typing import Any

import click

from forespare.errors import InputError, InternalError, UnavailableError
from forespare_cli.lazy import LazyGroup

COMMANDS = {
    "demo": "Run a simulated plant through the real service.",
    "setup": "Make a running plant of your ERP's exports.",
    "init": "Write a commented starter plant file.",
    "check": "Check a plant file.",
    "serve": "Run the API, console, review clock, relay and policy service.",
    "status": "Show a running plant's status.",
    "people": "Make the first admin; manage people and tokens.",
    "replay": "Show what a file of events leads to, without a database.",
    "import": "Turn your own tables into events.",
    "report": "Compare today's rules with better ones on the plant's history.",
    "fit": "Fit lifetime distributions.",
    "simulate": "Simulate a part's inspections, orders and costs.",
    "optimize": "Tune a part's threshold and reorder level.",
    "sweep": "Show cost by classifier quality, or by any other key.",
    "backtest": "Tune and score inspection rules on recorded history.",
    "plan": "Plan age replacement, tool retirement or slow-moving spares.",
    "shop": "The repair shop: its queue, simulation and stock plan.",
    "policy": "Re-tune a running plant; approve or roll back proposals.",
    "stream": "Kafka and MQTT: run a worker, set up topics, send a file.",
    "relay": "Deliver to the ERP and others; list and retry failures.",
    "rebuild": "Rebuild the stored state from the event log.",
    "db": "Back up, restore, move and prune the database.",
}


def raise_gc_thresholds() -> None:
    """Collect garbage less often, since a batch of events is thousands of short-lived objects."""
    gc.set_threshold(100_000, 5, 20)


class CommandError(click.ClickException):
    """One line on standard error and exit status 2."""

    exit_code = 2


class RootGroup(LazyGroup):
    def invoke(self, ctx: click.Context) -> Any:
        from forespare_cli.lifecycle import exit_on_sigterm
        from forespare_cli.output import tolerate_any_encoding

        tolerate_any_encoding()
        raise_gc_thresholds()
        try:
            with exit_on_sigterm():
                return super().invoke(ctx)
        except (InputError, UnavailableError) as error:
            raise CommandError(str(error)) from error
        except InternalError:
            traceback.print_exc()
            raise SystemExit(3) from None
        except BrokenPipeError:
            raise
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            raise CommandError(f"{place}{error.strerror or error}.") from error


main = click.version_option(package_name="forespare")(
    RootGroup(
        name="forespare",
        summaries=COMMANDS,
        help="Inspection alerts, reorder suggestions and repair priorities for wear parts.",
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
)
