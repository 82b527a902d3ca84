"""Results to keep: self-contained HTML pages."""

import base64
from collections.abc import Iterable
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader
from markupsafe import Markup

from ..analysis.results import Analysis, Result
from ..common.versions import versions
from .analysis_text import effect_blocks
from .blocks import Block, Heading, table_html
from .figures.analysis import FIGURES, curves_figure
from .figures.canvas import Picture
from .printing import blocks_of

_TEMPLATES = Environment(loader=PackageLoader(__package__), autoescape=True, trim_blocks=True)
_TEMPLATES.tests |= {
    "heading": lambda part: isinstance(part, Heading),
    "table": lambda part: isinstance(part, pd.DataFrame),
    "picture": lambda part: isinstance(part, Picture),
}
_TEMPLATES.filters |= {
    "table_html": lambda table: Markup(table_html(table)),
    "png_base64": lambda figure: base64.b64encode(figure.png(dpi=150)).decode(),
}


def analysis_page(result: Result) -> str:
    figures = FIGURES.values() if isinstance(result, Analysis) else [curves_figure]
    record = result.to_dict()
    settings = record.get("settings", {})
    for look in settings.pop("looks", []):
        name = look.pop("name")
        settings[f"look {name}"] = ", ".join(f"{key} = {value}" for key, value in look.items())
    checksums = {f"SHA-256 of the {name}": x["sha256"] for name, x in record["inputs"].items()}
    effects = effect_blocks(result)
    parts = [*blocks_of(result), *effects, *(draw(result) for draw in figures)]
    return page("Analysis of PFS and OS", parts, settings | checksums)


def page(title: str, parts: Iterable[Block | Picture], facts: dict[str, Any]) -> str:
    """A page that needs no other file and runs no script."""
    template = _TEMPLATES.get_template("page.html")
    return template.render(title=title, parts=parts, facts=facts | versions())
