"""A report as one HTML page that needs no other file. All text is escaped, and the page runs no script."""

import base64
import io
import re
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Literal

from matplotlib.figure import Figure

from ..formats.files.atomic import atomic_output
from .plots.canvas import render

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2127; background: #fff; margin: 0; }
main { max-width: 62rem; margin: 0 auto; padding: 1.5rem 1.25rem 4rem; overflow-wrap: anywhere; }
h1 { font-size: 1.8rem; line-height: 1.2; }
h2 { font-size: 1.3rem; margin-top: 2.5rem; padding-bottom: .25rem; border-bottom: 1px solid #d5dae0; }
p { max-width: 50rem; }
.notice { background: #fff6e0; border-left: 4px solid #d99a00; padding: .5rem .9rem; }
.verdict { font-size: 1.15rem; background: #f1f3f5; border-left: 6px solid #6c7680; padding: .8rem 1rem; }
.verdict strong { display: block; font-size: 1.6rem; }
.verdict.good { background: #e9f6ec; border-color: #1d7a36; }
.verdict.bad { background: #fdecea; border-color: #b3261e; }
li { max-width: 48rem; margin-bottom: .4rem; }
.scrolls { overflow-x: auto; margin: 1.25rem 0; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: .95rem; }
th, td { padding: .3rem .8rem; text-align: right; border-bottom: 1px solid #e4e8ec; overflow-wrap: normal; }
th { vertical-align: bottom; border-bottom-color: #8a939d; }
th:first-child, td:first-child { text-align: left; padding-left: 0; }
caption, figcaption { text-align: left; color: #505a64; font-size: .9rem; }
caption { caption-side: bottom; padding-top: .4rem; }
figure { margin: 1.5rem 0; break-inside: avoid; }
img { max-width: 100%; height: auto; }
"""


class Report:
    """Parts appear in the order in which they are added."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._parts = [_element("h1", title)]

    def heading(self, text: str) -> None:
        self._parts.append(_element("h2", text))

    def paragraph(self, text: str) -> None:
        self._parts.append(_element("p", text))

    def notice(self, text: str) -> None:
        """A paragraph that must not be missed."""
        self._parts.append(f'<p class="notice">{escape(text)}</p>')

    def verdict(self, headline: str, text: str, tone: Literal["good", "bad", "neutral"]) -> None:
        """The finding that a reader should see first."""
        self._parts.append(
            f'<p class="verdict {escape(tone)}">{_element("strong", headline)} {escape(text)}</p>'
        )

    def bullets(self, texts: Iterable[str]) -> None:
        """Words between backquotes are set as code."""
        items = (re.sub("`([^`]+)`", r"<code>\1</code>", _element("li", text)) for text in texts)
        self._parts.append(f"<ul>{''.join(items)}</ul>")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]], caption: str = "") -> None:
        """All columns but the first are aligned right."""
        body = "\n".join(_row("td", row) for row in rows)
        self._parts.append(
            f'<div class="scrolls"><table>{_element("caption", caption) if caption else ""}'
            f"<thead>{_row('th', header)}</thead><tbody>\n{body}\n</tbody></table></div>"
        )

    def figure(self, figure: Figure, caption: str) -> None:
        render(figure, picture := io.BytesIO(), "png")
        source = "data:image/png;base64," + base64.b64encode(picture.getvalue()).decode()
        self._parts.append(
            f'<figure><img alt="{escape(caption)}" src="{source}">{_element("figcaption", caption)}</figure>'
        )

    def html(self) -> str:
        return "\n".join(
            [
                '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
                '<meta name="viewport" content="width=device-width, initial-scale=1">',
                f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
                f"{_element('title', self._title)}\n<style>{_STYLE}</style>\n</head>\n<body><main>",
                *self._parts,
                "</main></body>\n</html>\n",
            ]
        )

    def write(self, path: Path) -> None:
        with atomic_output(path) as partial:
            # A file name that is not UTF-8 must not cost the whole report.
            partial.write_text(self.html(), encoding="utf-8", errors="replace")


def _element(tag: str, content: object) -> str:
    return f"<{tag}>{escape(str(content))}</{tag}>"


def _row(tag: str, cells: Sequence[object]) -> str:
    return f"<tr>{''.join(_element(tag, cell) for cell in cells)}</tr>"
