"""What every page shares: styles, escaping, embedded plotly, and figures that export as SVG."""

import base64
import html
import json
from collections.abc import Iterable, Sequence
from importlib import resources
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ipc_offboard.core.errors import UserError

Figure: TypeAlias = dict[str, Any]  # plotly's `data` and `layout`; NumPy arrays may stand in it

STOP_COLOUR = "#d1342f"  # as in static/scene.js
# Okabe and Ito's, which people with colour blindness can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000")

# The browser itself then refuses every network request.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'; img-src data: blob:"
)


class Markup(str):
    """HTML that is ready. Every other string is text, and is escaped on its way into a page."""


def tag(name: str, *children: object, **attributes: object) -> Markup:
    """`class_` and `data_name` stand for `class` and `data-name`; None leaves a thing out."""
    opening = name + "".join(
        f' {key.rstrip("_").replace("_", "-")}="{html.escape(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Markup(f"<{opening}>" if name == "input" else f"<{opening}>{join(children)}</{name}>")


def join(children: Iterable[object]) -> Markup:
    return Markup(
        "".join(
            child if isinstance(child, Markup) else html.escape(str(child))
            for child in children
            if child is not None
        )
    )


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> Markup:
    head = tag("thead", tag("tr", *(tag("th", cell) for cell in header)))
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    return tag("div", tag("table", head, body), class_="scrolls")


def plot_text(text: str) -> str:
    """Users' text for a figure: plotly reads tags and `%{...}` in names and labels."""
    return html.escape(text, quote=False).replace("%", "&#37;")


def embed(value: object, **attributes: object) -> Markup:
    """JSON for a script to read. Arrays travel as 32-bit floats, in the form that plotly takes."""
    text = json.dumps(value, default=_typed_array, allow_nan=False, separators=(",", ":"))
    return tag(
        "script", Markup(text.replace("<", "\\u003c")), type="application/json", **attributes
    )


def figure(name: str, title: str, spec: Figure, note: str | None = None) -> Markup:
    """A card with a plot. `name` is its id, and the name of the exported file."""
    return card(name, title, note, tag("div", class_="plot"), embed(spec), class_="card figure")


def card(name: str, title: str, note: str | None, *children: object, class_: str) -> Markup:
    button = tag("button", "Save SVG", class_="export", type="button")
    head = tag("header", tag("h2", title), button)
    caption = tag("p", note, class_="note") if note else None
    return tag("section", head, *children, caption, id=name, class_=class_)


def write_page(path: Path, title: str, body: Iterable[object], scripts: Sequence[str] = ()) -> Path:
    """`scripts` name files in static/."""
    own = resources.files(__package__) / "static"
    sources = [resources.files("plotly") / "package_data" / "plotly.min.js"]
    sources += [own / name for name in ("figures.js", *scripts)]
    head = tag(
        "head",
        Markup(
            f'<meta charset="utf-8"><meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            '<link rel="icon" href="data:,">'
        ),
        tag("title", title),
        tag("style", Markup((own / "page.css").read_text("utf-8"))),
    )
    # As bytes and in one piece: plotly is 5 MB, which `tag` would copy at every level.
    opening = f'<!doctype html><html lang="en">{head}<body>{tag("main", *body)}'
    parts = [opening.encode("utf-8", "backslashreplace")]
    for source in sources:
        parts += b"<script>", source.read_bytes(), b"</script>"
    return write_whole(path, b"".join([*parts, b"</body></html>"]))


def write_whole(path: Path, text: str | bytes) -> Path:
    """The file replaces an older one only once it is whole."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            data = text.encode("utf-8", "backslashreplace") if isinstance(text, str) else text
            partial.write_bytes(data)
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}") from error
    return path


def _typed_array(array: np.ndarray[Any, Any]) -> dict[str, str]:
    with np.errstate(over="ignore"):
        numbers = np.asarray(array, "<f4")
    shape = {"shape": ",".join(map(str, numbers.shape))} if numbers.ndim > 1 else {}
    return {"dtype": "f4", "bdata": base64.b64encode(numbers.tobytes()).decode(), **shape}
