"""Results to keep: self-contained HTML pages."""

import base64
from collections.abc import Iterable
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader
from markupsafe import Markup

from ..analysis.results import Analysis, Result
from ..common.versions import versions
from .analysis_text import effect_blocks, reading_blocks, statistical_blocks
from .blocks import Block, Heading, table_html
from .figures.analysis import FIGURES
from .figures.canvas import Picture
from .figures.survival import curves_figure
from .findings import findings

_TEMPLATES = Environment(loader=PackageLoader(__package__), autoescape=True, trim_blocks=True)
_TEMPLATES.tests |= {
    "heading": lambda part: isinstance(part, Heading),
    "table": lambda part: isinstance(part, pd.DataFrame),
    "picture": lambda part: isinstance(part, Picture),
}
_TEMPLATES.filters |= {
    "table_html": lambda table: Markup(table_html(table)),
    "data_url": lambda figure: "data:image/{1};base64,{0}".format(*_encoded(figure)),
}


def _encoded(figure: Picture) -> tuple[str, str]:
    content, kind = figure.image(dpi=150)
    return base64.b64encode(content).decode(), kind


def analysis_page(result: Result) -> str:
    record = result.to_dict()
    settings = record.get("settings", {})
    for look in settings.pop("looks", []):
        name = look.pop("name")
        settings[f"look {name}"] = ", ".join(f"{key} = {value}" for key, value in look.items())
    checksums = {f"SHA-256 of the {name}": x["sha256"] for name, x in record["inputs"].items()}
    parts: list[Block | Picture] = [curves_figure(result), *effect_blocks(result)]
    parts += [Heading("The statistical tests"), *statistical_blocks(result)]
    advice = list(result.notes)
    if isinstance(result, Analysis):
        others = (draw(result) for kind, draw in FIGURES.items() if kind != "curves")
        parts += [Heading("The closed test in figures"), *others]
        advice = [text for text in (result.reasons.get("futility"), *advice) if text]
    parts += reading_blocks(result)
    first_screen = {"findings": findings(result), "advice": advice, "arms": result.trial.arm_names}
    return page(
        "Analysis of PFS and OS", parts, settings | checksums, "analysis.html", first_screen
    )


def page(
    title: str,
    parts: Iterable[Block | Picture],
    facts: dict[str, Any],
    template: str = "page.html",
    more: dict[str, Any] | None = None,
) -> str:
    """A page that needs no other file and runs no script."""
    content = {"title": title, "parts": parts, "facts": facts | versions()}
    return _TEMPLATES.get_template(template).render(content | (more or {}))
