"""Which commands there are."""

from importlib.metadata import version
from typing import Annotated

import typer

from app.commands import data, files, keys, running, studies

cli = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(version("gleaner-dispatch"))
        raise typer.Exit


@cli.callback()
def gleaner(
    _: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Picks the few volunteers to notify for each food rescue."""


for command in (running.demo, running.serve, running.worker):
    cli.command(rich_help_panel="Run")(command)
cli.command("import", rich_help_panel="Data")(files.import_file)
for task in (files.export, data.train, data.migrate, data.backup, data.restore):
    cli.command(rich_help_panel="Data")(task)
cli.add_typer(keys.cli, name="keys", rich_help_panel="Data")
for study in (studies.backtest, studies.simulate):
    cli.command(rich_help_panel="Study")(study)
