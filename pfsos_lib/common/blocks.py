"""How a result reads: one list of blocks, shown as plain text or as HTML."""

import html
import re
import textwrap
from collections.abc import Iterable
from typing import TypeAlias

import pandas as pd


class Heading(str):
    """The title of a section."""


class Part(Heading):
    """The title of several sections, which start a new printed page."""


# A paragraph or heading, a list of bullet points, or a table.
Block: TypeAlias = str | list[str] | pd.DataFrame

# A user's own display options would round or hide the numbers of a result.
_PANDAS_DEFAULTS = (
    *("display.precision", 6, "display.float_format", None, "display.chop_threshold", None),
    *("display.multi_sparse", True, "display.max_colwidth", None),
)


def as_text(blocks: Iterable[Block]) -> str:
    parts = []
    for block in blocks:
        if isinstance(block, pd.DataFrame):
            with pd.option_context(*_PANDAS_DEFAULTS):
                parts.append(block.to_string(na_rep="-"))
        elif isinstance(block, Heading):
            parts.append(f"{block}\n{'-' * len(block)}")
        elif isinstance(block, str):
            parts.append(_wrap(block))
        elif block:
            parts.append("\n".join(_wrap(f"- {line}", indent="  ") for line in block))
    # Labels come from users' files, and control characters in them could steer a terminal.
    text = "\n\n".join(parts)
    return "".join(c if c == "\n" or c.isprintable() else " " for c in text)


def as_html(blocks: Iterable[Block]) -> str:
    """Every piece of text is escaped, and kept from being typeset as mathematics."""
    parts = []
    for block in blocks:
        if isinstance(block, pd.DataFrame):
            parts.append(table_html(block))
        elif isinstance(block, str):
            tag = "h4" if isinstance(block, Heading) else "p"
            parts.append(f"<{tag}>{html.escape(block)}</{tag}>")
        elif block:
            parts.append("<ul>" + "".join(f"<li>{html.escape(x)}</li>" for x in block) + "</ul>")
    return '<div class="tex2jax_ignore mathjax_ignore">\n' + "\n".join(parts) + "\n</div>"


def table_html(table: pd.DataFrame) -> str:
    """pandas escapes every cell and label."""
    if table.columns.nlevels > 1:  # a word processor wants one header row
        table = table.set_axis([" ".join(map(str, x)) for x in table.columns], axis=1)
    with pd.option_context(*_PANDAS_DEFAULTS):
        text = str(table.to_html(na_rep="–", border=0, sparsify=False))
    text = _with_one_header_row(text)
    # pandas' own alignment of the headers would not follow that of the cells.
    return text.replace(' style="text-align: right;"', "")


def _with_one_header_row(text: str) -> str:
    """pandas puts the names of the index into a second row, where they look like data."""
    head, rest = text.split("</thead>", 1)
    rows = [re.findall("<th>.*?</th>", row, re.DOTALL) for row in head.split("</tr>")[:-1]]
    if len(rows) != 2:
        return text
    cells = (upper if lower == "<th></th>" else lower for upper, lower in zip(*rows, strict=True))
    return f"{head.split('<tr')[0]}<tr>{''.join(cells)}</tr></thead>{rest}"


def _wrap(text: str, indent: str = "") -> str:
    return textwrap.fill(text, 96, subsequent_indent=indent, break_on_hyphens=False)
