"""`gleaner keys`"""

import sys
from typing import Annotated

import typer

from app.access import keys
from app.commands.opening import opened
from app.fields import printable
from app.storage.audit import COMMAND_LINE

cli = typer.Typer(no_args_is_help=True, help="Make, list and revoke API keys.")


@cli.command()
def create(
    role: Annotated[keys.Role, typer.Option()] = "dispatcher",
    name: Annotated[str, typer.Option(help="Who or what will hold the key.")] = "",
    days: Annotated[
        int | None, typer.Option(min=1, max=keys.MOST_DAYS, help="After which it expires.")
    ] = None,
) -> None:
    """Print a new key, alone on standard output. It cannot be shown again."""
    with opened()[1].write() as write:
        key_id, key = keys.create(write, COMMAND_LINE, printable(name) or role, role, days)
    print(f"New {role} key, with id {key_id}. Only its hash is stored:", file=sys.stderr)
    print(key)


@cli.command("list")
def list_keys() -> None:
    """List the keys' ids, roles and names."""
    with opened(create=False)[1].read() as connection:
        print(f"{'id':10}{'role':12}{'created':12}{'status':10}name")
        for row in keys.listed(connection):
            print(f"{row.id:10}{row.role:12}{row.created_at:%Y-%m-%d}  {row.status:10}{row.name}")


@cli.command()
def revoke(key_id: Annotated[str, typer.Argument(help="From `gleaner keys list`.")]) -> None:
    """Revoke a key, and its dashboard sessions, at once."""
    with opened(create=False)[1].write() as write:
        keys.revoke(write, COMMAND_LINE, printable(key_id))
    print("Revoked.")
