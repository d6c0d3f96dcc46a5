"""A command group that imports a command only when it is run, so that --help stays quick."""

from importlib import import_module
from typing import Any

import click

from forespare.errors import did_you_mean


class LazyGroup(click.Group):
    """Loads `commands.<prefix><name>` on use. `summaries` maps each name to its line of help."""

    def __init__(self, *, summaries: dict[str, str], prefix: str = "", **settings: Any) -> None:
        super().__init__(**settings)
        self._summaries = summaries
        self._prefix = prefix

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self._summaries)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self._summaries:
            if ctx.resilient_parsing:
                return None
            ctx.fail(f"No such command '{cmd_name}'.{did_you_mean(cmd_name, self._summaries)}")
        module = "import_" if cmd_name == "import" else cmd_name.replace("-", "_")
        command: click.Command = import_module(
            f"forespare_cli.commands.{self._prefix}{module}"
        ).command
        return command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Commands"):
            formatter.write_dl(list(self._summaries.items()))
