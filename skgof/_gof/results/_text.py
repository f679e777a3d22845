"""What the printed reports share: their level, and their layout as text and as HTML."""

from collections.abc import Iterable, Sequence
from html import escape
from textwrap import fill

REPORT_LEVEL = 0.05
"""The level of a printed verdict, which the reports' sentences call 5%. By judgement."""

LINE_WIDTH = 88
"""The number of characters at which a printed report wraps. By judgement."""

_LEAST_LABEL_WIDTH = 13
"""The room for a line's label, so that most reports line up with each other. By judgement."""

_CELL_STYLE = "text-align:left;vertical-align:top;padding-right:.8em"


def verdict_text(is_rejected: bool) -> str:
    return "rejected" if is_rejected else "not rejected"


def text_fields(title: str, fields: Iterable[tuple[str, str]]) -> str:
    """Lay out a title over wrapped lines, each of which is given as a label and a text."""
    fields = list(fields)
    label_width = max(_LEAST_LABEL_WIDTH, *(len(label) + 2 for label, _ in fields))
    lines = [title]
    for label, text in fields:
        first_indent = f"  {label:<{label_width}}"
        later_indent = " " * len(first_indent)
        lines.append(
            fill(text, LINE_WIDTH, initial_indent=first_indent, subsequent_indent=later_indent)
        )
    return "\n".join(lines)


def html_table(title: str, rows: Iterable[Sequence[str]], header: Sequence[str] = ()) -> str:
    """Lay out a table whose rows start with a label. All text is escaped here."""
    head = f"<tr>{_html_cells('th', header)}</tr>" if header else ""
    body = "".join(
        f"<tr>{_html_cells('th', row[:1])}{_html_cells('td', row[1:])}</tr>" for row in rows
    )
    # The two classes stop MathJax from reading a label such as "$ in, $ out" as a formula.
    return (
        '<div style="overflow-x:auto"><table class="tex2jax_ignore mathjax_ignore">'
        f"<caption>{escape(title)}</caption>{head}{body}</table></div>"
    )


def _html_cells(tag: str, texts: Sequence[str]) -> str:
    return "".join(f'<{tag} style="{_CELL_STYLE}">{escape(text)}</{tag}>' for text in texts)
