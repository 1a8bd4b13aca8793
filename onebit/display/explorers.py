"""One drawing function, shown as frames on a static page and as widgets in JupyterLab."""

import base64
import html
from collections.abc import Callable, Iterable
from typing import Any

from matplotlib.figure import Figure
from PIL.Image import Image

from .figures import encode, live_cell, note, publish, render

# An attribute, not a script element, so that several explorers share a page without ids.
_ON_INPUT = (
    "const box = this.closest('.onebit-explorer');"
    "const frames = box.querySelectorAll('img');"
    "frames.forEach((frame, i) => frame.style.display = i == this.value ? 'block' : 'none');"
    "const shown = frames[this.value].dataset.value;"
    "box.querySelector('output').textContent = shown;"
    "this.setAttribute('aria-valuetext', shown);"
)


class Slider:
    """One control of an `Explorer`.

    Args:
        label: What it controls.
        values: The numbers that it steps through.
        value: Where it starts. The value joins `values` if it is not among them.
        unit: Shown after the value, so it usually starts with a space.
    """

    def __init__(self, label: str, values: Iterable[float], value: float, unit: str = "") -> None:
        def tidy(number: Any) -> float:
            return int(number) if float(number).is_integer() else float(f"{number:.12g}")

        self.label, self.unit, self.value = label, unit, tidy(value)
        self.values = sorted({*map(tidy, values), self.value})

    def text(self, value: float) -> str:
        """Return a value as the reader sees it."""
        return f"{value:g}{self.unit}"


class Explorer:
    """A figure with sliders.

    Args:
        draw: Takes one keyword argument for each slider, and returns a figure.
        alt: A description for readers who cannot see the figure.
        sliders: The controls. The static form moves the first and holds the rest.
    """

    def __init__(self, draw: Callable[..., Figure], *, alt: str, **sliders: Slider) -> None:
        if not sliders:
            raise ValueError("sliders is empty; pass at least one, such as snr_db=Slider(...)")
        self.draw, self.alt, self.sliders = draw, alt, sliders

    def static(self, caption: str) -> None:
        """Display precomputed frames behind a range input, with a still for print.

        In JupyterLab, where `live` takes their place, only the caption is shown.
        """
        if "cellId" not in live_cell():
            self._frames()
        note(caption)

    def _render(self, values: dict[str, float], layout: list[Any], dpi: float) -> Image:
        """Draw a frame with its axes where the frame before had them, which `layout` keeps.

        The axes then stay still, and drawing takes half the time.
        """
        figure = self.draw(**values)
        if len(layout) == len(figure.axes):
            figure.set_layout_engine("none")
            for axes, position in zip(figure.axes, layout, strict=True):
                axes.set_position(position)
        image = render(figure, dpi)
        layout[:] = [axes.get_position() for axes in figure.axes]
        return image

    def _frames(self) -> None:
        start = {name: slider.value for name, slider in self.sliders.items()}
        name, slider = next(iter(self.sliders.items()))
        layout: list[Any] = []
        still, frames = self._render(start, layout, 125), []
        for value in slider.values:
            is_start = value == slider.value
            image = still if is_start else self._render(start | {name: value}, layout, 125)
            shown = html.escape(slider.text(value))
            data = base64.b64encode(encode(image, "webp", quality=82, method=2)).decode()
            frames.append(
                f'<img src="data:image/webp;base64,{data}" data-value="{shown}" '
                f'alt="{html.escape(f"{self.alt} {slider.label}:")} {shown}" '
                f'style="display:{"block" if is_start else "none"};width:100%">'
            )
        shown = html.escape(slider.text(slider.value))
        publish(
            encode(still, "png"),
            self.alt,
            '<div class="onebit-explorer" style="max-width:760px">'
            '<label style="display:flex;gap:.8em;align-items:center;margin:.4em 0">'
            f"{html.escape(slider.label)}"
            f'<input type="range" min="0" max="{len(frames) - 1}" autocomplete="off" '
            f'value="{slider.values.index(slider.value)}" aria-valuetext="{shown}" '
            f'style="flex:1;min-width:0" oninput="{_ON_INPUT}">'
            f'<output style="min-width:4.5em">{shown}</output></label>'
            f"{''.join(frames)}</div>",
        )

    def live(self) -> Any:
        """Return ipywidgets with every slider. Tag the cell ``skip-execution``."""
        import ipywidgets as widgets

        controls = {
            name: widgets.SelectionSlider(
                options=[(slider.text(value), value) for value in slider.values],
                value=slider.value,
                description=slider.label,
                continuous_update=False,
                style={"description_width": "9em"},
                layout={"width": "min(100%, 520px)"},
            )
            for name, slider in self.sliders.items()
        }
        picture = widgets.Image(format="png", layout={"width": "min(100%, 760px)"})
        message = widgets.Label()
        layout: list[Any] = []

        def redraw() -> None:
            values = {name: control.value for name, control in controls.items()}
            picture.value = encode(self._render(values, layout, 110), "png", compress_level=1)
            message.value = ""

        def changed(_: object) -> None:
            try:
                redraw()
            except ValueError as error:  # in a callback it would reach only the log console
                message.value = f"Not drawn: {error}"

        redraw()
        for control in controls.values():
            control.observe(changed, "value")
        return widgets.VBox([*controls.values(), message, picture])
