"""Writes all that a campaign makes of its journal."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from ipc_offboard.analysis.campaign.charts import charts_of
from ipc_offboard.analysis.campaign.journal import CELLS_TEX, CHARTS, PAGE, PAIRS_TEX, TABLE
from ipc_offboard.analysis.campaign.page import page_body
from ipc_offboard.analysis.campaign.plan import Plan
from ipc_offboard.analysis.campaign.results import CellResults, csv_text
from ipc_offboard.analysis.campaign.tables import cells_table, latex, pairs_table
from ipc_offboard.analysis.report.shell import write_page, write_whole


def write_files(folder: Path, plan: Plan, cells: Sequence[CellResults]) -> list[str]:
    """Gives a line for the user about each."""
    table = write_whole(folder / TABLE, csv_text(plan, cells))
    page = write_page(folder / PAGE, f"Campaign {plan.path.stem}", page_body(plan, cells))
    texts = {CELLS_TEX: cells_table(plan, cells, brief=True), PAIRS_TEX: pairs_table(plan, cells)}
    tex = [write_whole(folder / name, latex(text)) for name, text in texts.items() if text.rows]
    return [
        f"Table: {table}",
        f"LaTeX: {', '.join(map(str, tex))}",
        f"Charts: {_write_charts(folder / CHARTS, plan, cells)}",
        f"Page: {page}",
    ]


def _write_charts(folder: Path, plan: Plan, cells: Sequence[CellResults]) -> str:
    if find_spec("matplotlib") is None:
        return "for PDF and SVG, `pip install '.[plots]'` in the project's folder, and run again"
    from ipc_offboard.analysis.campaign.vector_charts import vector_files

    charts = charts_of(plan, cells)
    for chart in charts:
        for name, content in vector_files(chart).items():
            write_whole(folder / name, content)
    return str(folder) if charts else "none, for lack of figures"
