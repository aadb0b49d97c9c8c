"""Benchmark results on the terminal."""

import dataclasses
import json
from collections.abc import Sequence
from typing import Any

from rich import box
from rich.console import Console
from rich.table import Table as Grid
from rich.text import Text

from ipc_offboard.analysis.bench.tables import Table


def print_tables(tables: Sequence[Table], as_json: bool) -> None:
    if as_json:
        print(json.dumps({"version": 1, "tables": list(map(dataclasses.asdict, tables))}, indent=2))
        return
    console = Console()
    if not console.is_terminal:
        console.width = 200
    for table in tables:
        columns = list(dict.fromkeys(key for row in table.rows for key in row))
        grid = Grid(box=box.SIMPLE_HEAD)
        for column in columns:
            title = column if "." in column else column.replace("_", " ")  # a config key stays
            grid.add_column(Text(title), overflow="fold")
        for row in table.rows:
            grid.add_row(*(Text(_cell(row.get(column))) for column in columns))
        console.print(Text(table.title, style="bold"), grid)
        for line in filter(None, [table.note, *table.failures]):
            print(line, end="\n\n")


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.4g}"
    return "-" if value is None else str(value)
