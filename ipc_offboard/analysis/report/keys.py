"""What colours and marks mean. Every figure carries its own key, so a saved one stands alone."""

import textwrap
from collections.abc import Sequence
from typing import Any

from ipc_offboard.analysis.report.shell import COLOURS, plot_text

# One for each run that a page can take. Only the first seven suit every kind of colour blindness.
RUN_COLOURS = (
    *COLOURS,
    *("#7b3fbf", "#8c510a", "#8fb800", "#e7298a", "#00c2c7", "#808080", "#1a237e"),
    *("#800020", "#1b5e20", "#ff8f7a", "#b39ddb", "#7fd18b", "#c2b280"),
)
CONTACT_COLOUR = "#e00000"  # as in static/scene.js
CONTACT_MARKER = {
    "symbol": "star",
    "size": 15,
    "color": CONTACT_COLOUR,
    "line": {"color": "#fff", "width": 1},
}
_NAME_WIDTH = 48


def run_name(name: str) -> str:
    """Whole, on as many lines as it takes."""
    return "<br>".join(map(plot_text, textwrap.wrap(name, _NAME_WIDTH))) or " "


def key(name: str, **style: Any) -> dict[str, Any]:
    """A trace that is only a legend's entry. `style` is its `marker` or its `line`."""
    mode = "markers" if "marker" in style else "lines"
    return {"x": [None], "y": [None], "mode": mode, "name": name, "showlegend": True, **style}


def patch(name: str, colour: str) -> dict[str, Any]:
    return key(name, marker={"symbol": "square", "size": 13, "color": colour})


def marks(
    name: str, points: Sequence[tuple[float, float]], hovers: Sequence[str], marker: dict[str, Any]
) -> dict[str, Any]:
    return (
        {"x": [float(x) for x, _ in points], "y": [float(y) for _, y in points], "name": name}
        | {"mode": "markers", "marker": marker, "legendgroup": name, "cliponaxis": False}
        | {"hoverinfo": "text", "hovertext": list(hovers)}
    )


def list_each_once(data: Sequence[dict[str, Any]]) -> bool:
    """Puts each name that has points into the legend. Gives whether there is any."""
    listed = {""}
    for trace in data:
        trace["showlegend"] = trace.get("name", "") not in listed and len(trace["y"]) > 0
        if trace["showlegend"]:
            listed.add(trace["name"])
    return len(listed) > 1
