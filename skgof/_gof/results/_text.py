"""Tables, as text and as HTML."""

from collections.abc import Iterable, Sequence
from html import escape
from textwrap import fill


def text_fields(title: str, fields: Iterable[tuple[str, str]]) -> str:
    """A title over labelled, wrapped lines."""
    fields = list(fields)
    width = max(13, *(len(label) + 2 for label, _ in fields))
    lines = [
        fill(text, 88, initial_indent=f"  {label:<{width}}", subsequent_indent=" " * (width + 2))
        for label, text in fields
    ]
    return "\n".join([title, *lines])


def html_table(title: str, rows: Iterable[Sequence[str]], header: Sequence[str] = ()) -> str:
    """A table whose rows start with a label. All text is escaped here."""

    def cells(tag: str, texts: Sequence[str]) -> str:
        return "".join(f'<{tag} style="text-align:left">{escape(t)}</{tag}>' for t in texts)

    head = f"<tr>{cells('th', header)}</tr>" if header else ""
    body = "".join(f"<tr>{cells('th', row[:1])}{cells('td', row[1:])}</tr>" for row in rows)
    # The two classes stop MathJax from reading a label such as "$ in, $ out" as a formula.
    return (
        '<table class="tex2jax_ignore mathjax_ignore">'
        f"<caption>{escape(title)}</caption>{head}{body}</table>"
    )
