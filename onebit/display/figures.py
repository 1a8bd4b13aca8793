"""Figures, tables and remarks whose words are computed with their numbers."""

import base64
import io
import logging
import os
import re
from collections.abc import Iterable, Mapping, Sequence
from html import escape
from pathlib import Path
from typing import Any

import matplotlib.style
import numpy as np
from IPython import display as ipython
from IPython.core.getipython import get_ipython
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cbook import normalize_kwargs
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike
from PIL import Image

from .._support.arrays import TINY, Real
from . import _export

matplotlib.style.use(Path(__file__).with_name("onebit.mplstyle"))
# Embedding matplotlib's maths fonts in a PDF logs a complaint about their dates.
logging.getLogger("fontTools.ttLib.tables._h_e_a_d").setLevel(logging.ERROR)

COLOURS: tuple[str, ...] = tuple(matplotlib.rcParams["axes.prop_cycle"].by_key()["color"])
_HEAVY = 250_000  # bytes of PNG, past which the page gets a copy with a palette
MARKERS = ("o", "s", "^", "D", "v", "P")
FOLDED = {"solution": "the solution", "more-checks": "a further check"}  # by the cell's tag
OUTPUT_VARIABLE = "ONEBIT_OUTPUT"  # names the folder for figures and tables; set by `onebit run`


def subplots(rows: int = 1, columns: int = 1, *, height: float = 3.9, **options: Any) -> Any:
    """Return (figure, axes) at the page's width; `options` go to `Figure.subplots`."""
    figure = Figure(figsize=(matplotlib.rcParams["figure.figsize"][0], height))
    return figure, figure.subplots(rows, columns, **options)


def decibels(amplitude: ArrayLike) -> Real:
    """Return 20 log10 of the magnitude, without a warning at 0."""
    return 20 * np.log10(np.maximum(np.abs(amplitude), TINY))


def plot_interval(
    axes: Axes,
    x: ArrayLike,
    y: ArrayLike,
    interval: ArrayLike,
    *,
    reliable: ArrayLike = True,
    doubt: str | None = "too few outliers to trust",
    **style: Any,
) -> None:
    """Draw simulated values as open markers, with their (low, high) interval as bars.

    Args:
        axes: Where to draw.
        x: The abscissas.
        y: The values.
        interval: Their lower and upper ends.
        reliable: False where an interval cannot be trusted, as in ``MonteCarlo.reliable``.
            Those points are drawn faint, with dotted bars.
        doubt: The legend's one entry for such points, or None for no entry.
        style: Passed to `Axes.errorbar`.
    """
    x, y = np.atleast_1d(x, y)
    reach = np.broadcast_to(np.abs(np.asarray(interval) - y), (2, len(y)))
    trusted = np.asarray(reliable)
    if trusted.dtype != bool or trusted.shape not in ((), y.shape):
        raise ValueError(f"reliable must be True, False or {len(y)} of them, one for each point")
    trusted = np.broadcast_to(trusted, y.shape)
    markers: dict[str, Any] = {"marker": "o", "ls": "none", "elinewidth": 1, "mfc": "white"}
    style = normalize_kwargs(markers, Line2D) | normalize_kwargs(style, Line2D)
    drawn = axes.errorbar(x[trusted], y[trusted], reach[:, trusted], **style)
    if trusted.all():
        return

    def draw_faint(where: ArrayLike, **changes: Any) -> None:
        points = np.asarray(where)
        faint: dict[str, Any] = style | {"alpha": 0.5} | changes
        bars = axes.errorbar(x[points], y[points], reach[:, points], **faint)
        bars.lines[2][0].set_linestyle(":")

    draw_faint(~trusted, color=drawn.lines[0].get_color(), label=None)
    if doubt is not None and doubt not in axes.get_legend_handles_labels()[1]:
        draw_faint(np.zeros_like(trusted), color="0.25", label=doubt)


def render(figure: Figure, dpi: float) -> Image.Image:
    """Draw a figure to an image."""
    figure.set_dpi(dpi)
    pixels, size = FigureCanvasAgg(figure).print_to_buffer()  # type: ignore[no-untyped-call]
    return Image.frombytes("RGBA", size, pixels).convert("RGB")


def encode(image: Image.Image, kind: str, **options: Any) -> bytes:
    """Return the bytes of an image file."""
    buffer = io.BytesIO()
    image.save(buffer, kind, **options)
    return buffer.getvalue()


def live_cell() -> dict[str, Any]:
    """Return what JupyterLab says of the cell that it is running. A batch run says nothing."""
    kernel: Any = getattr(get_ipython(), "kernel", None)
    request = kernel.get_parent() if hasattr(kernel, "get_parent") else {}
    return dict(request.get("metadata", {}))


def _folded(content: str, kind: str) -> str | None:
    """Return the content folded, if the running cell's tag asks for that.

    JupyterLab unfolds a cell's output whenever it runs the cell, so that output has to fold
    itself.
    """
    for tag in live_cell().get("tags", []):
        if tag in FOLDED:
            summary = f"<summary>{kind} for {FOLDED[tag]}</summary>"
            return f"<details>\n{summary}\n\n{content}\n\n</details>"
    return None


def publish(png: bytes, alt: str, html: str | None = None) -> None:
    """Display an image. Its plain-text form is its alt text, where the book looks for it."""
    bundle = {"image/png": base64.b64encode(png).decode(), "text/plain": alt}
    tag = f'<img src="data:image/png;base64,{bundle["image/png"]}" alt="{escape(alt)}" width="760">'
    if html := html or _folded(tag, "Figure"):
        bundle["text/html"] = html
    metadata = {"image/png": {"alt": alt, "width": 760}}
    ipython.publish_display_data(bundle, metadata)  # type: ignore[no-untyped-call]


def note(markdown: str) -> None:
    """Display Markdown. Pass any text that came from a user through `plain` first."""
    bundle = {"text/markdown": _folded(markdown, "Result") or markdown, "text/plain": markdown}
    ipython.publish_display_data(bundle)  # type: ignore[no-untyped-call]


def plain(text: object) -> str:
    """Escape text so that Markdown shows it as it is: no markup, maths, HTML or links.

    >>> plain("a*b <i>")
    'a&#42;b &#60;i&#62;'
    """
    escaped = re.sub(r"[!-/:-@\[-`{-~]", lambda c: f"&#{ord(c[0])};", " ".join(str(text).split()))
    # MathJax reads the finished page, and skips what is inside this class.
    if re.search(r"[$\\]", str(text)):
        return f'<span class="tex2jax_ignore mathjax_ignore">{escaped}</span>'
    return escaped


def show(figure: Figure, name: str, *, caption: str, alt: str, data: Mapping[str, Any]) -> None:
    """Display a figure with its caption. Under ``onebit run``, save it and its numbers too.

    Args:
        figure: The figure.
        name: The stem of its files.
        caption: One paragraph of Markdown that says what to see.
        alt: A description for readers who cannot see the figure.
        data: The numbers behind it, as ``{"name (unit)": column}``. The columns broadcast
            against each other. For several tables pass ``{"suffix": {...}, ...}``.
    """
    tables = _export.tables(name, data)
    image = render(figure, dpi=180)
    png = encode(image, "png", compress_level=4)
    if len(png) > _HEAVY:  # a heat map: its colour scale has 256 entries anyway
        png = encode(image.quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=1), "png")
    publish(png, alt)
    note(caption)
    if os.environ.get(OUTPUT_VARIABLE):
        folder = Path(os.environ[OUTPUT_VARIABLE])
        image.save(folder / f"{name}.png", dpi=(180, 180))
        figure.savefig(folder / f"{name}.pdf", dpi=300, metadata={"CreationDate": None})
        for stem, columns in tables.items():
            _export.write_csv(folder / f"{stem}.csv", columns)


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Display a table whose cells are Markdown; floats get four significant digits."""

    def line(cells: Sequence[object]) -> str:
        texts = (f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in cells)
        return "| " + " | ".join(texts) + " |"

    note("\n".join([line(header), line(["---"] * len(header)), *map(line, rows)]))
