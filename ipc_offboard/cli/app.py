"""Gathers the commands, and turns errors into a sentence and an exit status."""

import importlib
import pkgutil
import sys

import typer

from ipc_offboard.cli import commands
from ipc_offboard.core.errors import UserError


def build_app() -> typer.Typer:
    app = typer.Typer(
        help="Fly a PX4 quadrotor among moving obstacles in a motion-capture room.",
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )
    app.callback()(lambda: None)
    for module in pkgutil.iter_modules(commands.__path__):
        command = importlib.import_module(f"{commands.__name__}.{module.name}").command
        app.command(module.name, short_help=command.__doc__.partition("\n")[0])(command)
    return app


def main() -> None:
    try:
        build_app()(prog_name="ipc-offboard")
    except UserError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(error.exit_status)
