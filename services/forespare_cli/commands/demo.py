"""forespare demo: a simulated plant through the real service."""

import click

from forespare_cli.client import DEFAULT_PORT
from forespare_cli.options.common import Number, json_option, seed_option

_YEAR, _HEAD_START = 365, 120


@click.command("demo")
@click.option(
    "--serve", is_flag=True, help="Keep a plant with all kinds of part behind the console."
)
@click.option("--port", type=click.IntRange(0, 65535), default=DEFAULT_PORT, show_default=True)
@click.option("--url", help="Be that plant for a service elsewhere, as docker-compose.yml does.")
@click.option("--kafka", metavar="HOST:PORT", help="With --url: send the events through Kafka.")
@click.option(
    "--days",
    type=click.IntRange(0, 3650),
    help=f"Days to simulate at full speed: {_YEAR}, or {_HEAD_START} with --serve or --url.",
)
@click.option(
    "--pace",
    type=Number(min=0, max=86_400),
    default=30,
    show_default=True,
    help="With --serve or --url: seconds a shift after those days.",
)
@seed_option
@json_option
def command(
    serve: bool,
    port: int,
    url: str | None,
    kafka: str | None,
    days: int | None,
    pace: float,
    seed: int,
    as_json: bool,
) -> None:
    """Run a simulated plant through the service, and set tuned rules against today's practice."""
    if (serve and url) or (kafka and not url):
        raise click.UsageError("Give --serve or --url, not both; --kafka goes with --url.")
    if not (serve or url):
        from forespare_cli.demo.year import run_year

        run_year(_YEAR if days is None else max(days, 1), seed, as_json)
        return
    from forespare_cli.demo.showroom import drive_showroom, serve_showroom

    head_start = _HEAD_START if days is None else days
    if url:
        drive_showroom(url, kafka, head_start, pace, seed)
    else:
        serve_showroom(port, head_start, pace, seed)
