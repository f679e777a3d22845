"""What the reports of a model and of a table share."""

import base64
import io
import math
from collections.abc import Callable, Mapping, Sequence
from html import escape
from importlib.util import find_spec
from textwrap import indent
from typing import TYPE_CHECKING, TypeAlias, cast

from skgof._gof.results._text import html_table, text_fields
from skgof._utils._optional import require
from skgof._utils._settings import check_number
from skgof._utils._storage import Stored
from skgof.exceptions import _warn
from skgof.plot._style import require_pyplot, verbatim

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Panel: TypeAlias = Callable[["Axes"], object]
"""A function that draws one panel on the axes that it is given."""

_STYLE = """
body {font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff; max-width: 62rem;
  margin: 0 auto; padding: 1rem; overflow-wrap: anywhere}
h1 {font-size: 1.4rem} h2 {font-size: 1.1rem; margin-top: 1.8rem}
dl {display: grid; grid-template-columns: 10rem 1fr; margin: 0}
dt, dd {margin: 0; padding: .45rem 0; border-top: 1px solid #ddd} dt {font-weight: 600}
dt:empty, dt:empty + dd {border: 0; padding-top: 0}
.panels {display: grid; grid-template-columns: repeat(auto-fill, minmax(min(19rem, 100%), 1fr));
gap: .6rem} img {width: 100%} pre {background: #f4f4f4; padding: .6rem}
@media (max-width: 36rem) {dl {display: block} dd {border: 0;
padding-top: 0}}
"""

_PANEL_WIDTH = 4.6  # inches
_PANEL_HEIGHT = 3.7

_MOST_ACROSS = 3
"""The most panels in one row of a figure. By judgement."""

_PANELS_IN_SQUARE = 4
"""So many panels are drawn two by two, and not with one left over. By judgement."""

_NO_FORMULAS = "tex2jax_ignore mathjax_ignore"
"""The HTML classes that keep a notebook from reading ``$`` as the start of a formula."""


class Report(Stored):
    """A report that prints, draws itself and makes a web page.

    A subclass gives its title, its lines, its panels and a paragraph on the method.
    """

    pvalue: float
    _floor: float
    """The smallest p-value that could have come out."""

    def _title(self) -> str:
        raise NotImplementedError

    def _headline(self) -> str:
        """What a figure says above its panels."""
        return self._title()

    def _figure_note(self) -> str:
        """What a reader of the panels must know, if anything."""
        return ""

    def _fields(self) -> list[tuple[str, str]]:
        """The heading and the text of each line."""
        raise NotImplementedError

    def _panels(self) -> Mapping[str, Panel]:
        """The panels of the figure, by name."""
        raise NotImplementedError

    def _methods(self) -> str:
        """A paragraph for the methods section of a paper."""
        raise NotImplementedError

    def _code(self) -> str:
        """The code that repeats the test, if the user did not write it."""
        return ""

    def _code_html(self) -> str:
        code = self._code()
        if not code:
            return ""
        return f"<p>To repeat it:</p>{code_html(code)}"

    def reject(self, alpha: float = 0.05) -> bool:
        """Whether the hypothesis is rejected: ``pvalue <= alpha``.

        Parameters
        ----------
        alpha : float, default=0.05
            The level.

        Returns
        -------
        bool
        """
        check_number(alpha, "alpha", 0, 1)
        if alpha < self.pvalue <= self._floor:
            _warn(
                f"With these resamples no p-value is below {self.pvalue:.3g}, so nothing can be "
                f"rejected at alpha={alpha:g}. Use n_resamples={math.ceil(1 / alpha)} or more."
            )
        return bool(self.pvalue <= alpha)

    def _draw(self, panels: Sequence[Panel], ax: "Axes | None") -> "Figure":
        """Draw one panel on the given axes, or any number in a new figure."""
        if ax is not None:
            if len(panels) != 1:
                raise ValueError("ax holds one panel. Choose it with panel=, such as panel='qq'.")
            panels[0](ax)
            return cast("Figure", ax.figure)
        n_across = 2 if len(panels) == _PANELS_IN_SQUARE else min(len(panels), _MOST_ACROSS)
        n_down = math.ceil(len(panels) / n_across)
        size = (_PANEL_WIDTH * n_across, _PANEL_HEIGHT * n_down)
        figure = require_pyplot().figure(figsize=size, layout="constrained")
        figure.suptitle("").set(**verbatim(self._headline(), 45 * n_across, lines=3))
        if note := self._figure_note():
            figure.supxlabel("", fontsize="small").set(**verbatim(note, 55 * n_across, lines=3))
        for place, draw in enumerate(panels, start=1):
            draw(figure.add_subplot(n_down, n_across, place))
        return figure

    def to_html(self) -> str:
        """One self-contained page, with the figures and a paragraph for a methods section.

        Returns
        -------
        str
            Without matplotlib, the page has no figures, and says so.
        """
        lines = "".join(
            f"<dt>{escape(heading)}</dt><dd>{escape(text)}</dd>" for heading, text in self._fields()
        )
        if find_spec("matplotlib"):
            images = "".join(_image(name, draw) for name, draw in self._panels().items())
        else:
            images = '<p>The figures need matplotlib: pip install "skgof[plot]".</p>'
        title = escape(self._title())
        return (
            '<!DOCTYPE html><html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>{title}</h1>"
            f"<dl>{lines}</dl>{self._code_html()}"
            f'<h2>Figures</h2><div class="panels">{images}</div>'
            f"<p>{escape(self._figure_note())}</p>"
            f"<h2>For a methods section</h2><p>{escape(self._methods())}</p></body></html>"
        )

    def __repr__(self) -> str:
        text = text_fields(self._title(), self._fields())
        code = self._code()
        if code:
            text += f"\nTo repeat it:\n{indent(code, '  ')}"
        return text

    def _repr_html_(self) -> str:
        return html_table(self._title(), self._fields()) + self._code_html()


def code_html(code: str) -> str:
    return f'<pre class="{_NO_FORMULAS}" style="overflow-x:auto">{escape(code)}</pre>'


def _image(name: str, draw: Panel) -> str:
    """An HTML image that holds one panel. It is drawn without pyplot, so no window opens."""
    figures = require("matplotlib.figure", "plot", "Plotting")
    figure = figures.Figure((_PANEL_WIDTH, _PANEL_HEIGHT), layout="constrained")
    draw(figure.add_subplot())
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=130, metadata={"Software": None})
    source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
    return f'<img alt="{escape(name)}" src="{source}">'
