"""`demo`: a whole flight with nothing to set up."""

import typer

from ipc_offboard.cli.options import RunFolder


def command(out: RunFolder = None) -> None:
    """Start the virtual lab, fly the example in it, and write the report."""
    from ipc_offboard.cli.demo import run_demo

    raise typer.Exit(run_demo(out))
