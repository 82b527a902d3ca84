"""Results to keep: self-contained HTML pages."""

import base64
from collections.abc import Iterable
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader
from markupsafe import Markup

from ..analysis.results import Analysis, Result
from ..common.blocks import Block, Heading, Part, table_html
from ..common.versions import versions
from ..common.words import without_ids
from ..forecasting.results import Forecast
from .analysis_plan import numbered, sections
from .analysis_text import effect_blocks, reading_blocks, statistical_blocks, subject
from .figures.analysis import FIGURES, kinds_of
from .figures.canvas import Picture
from .figures.forecast import forecast_figure
from .figures.survival import curves_figure
from .findings import findings, has_a_column_each, key_blocks, study, who_is_analysed
from .forecast_text import date_blocks, other_blocks

# A word processor that opens the page reads these attributes, and little of the style sheet.
_TABLE = '<table border="1" cellpadding="3" cellspacing="0" width="100%"'
_TEMPLATES = Environment(loader=PackageLoader(__package__), autoescape=True, trim_blocks=True)
_TEMPLATES.tests |= {
    "part": lambda part: isinstance(part, Part),
    "heading": lambda part: isinstance(part, Heading),
    "table": lambda part: isinstance(part, pd.DataFrame),
    "picture": lambda part: isinstance(part, Picture),
}
_TEMPLATES.filters |= {
    "table_html": lambda table: Markup(table_html(table).replace("<table", _TABLE, 1)),
    "data_url": lambda figure: "data:image/{1};base64,{0}".format(*_encoded(figure)),
}


def _encoded(figure: Picture) -> tuple[str, str]:
    content, kind = figure.image(dpi=150)
    return base64.b64encode(content).decode(), kind


def analysis_page(result: Result) -> str:
    """One page for a monitoring committee, then the details, and then the appendices."""
    record = result.to_dict()
    parts: list[Block | Picture] = [*key_blocks(result), Part("Estimates and tests")]
    parts += [curves_figure(result), *effect_blocks(result)]
    parts += [Heading("The decisions"), *statistical_blocks(result)]
    title = f"Analysis of {subject(result)}"
    if isinstance(result, Analysis):
        others = (FIGURES[kind](result) for kind in kinds_of(result) if kind != "curves")
        parts += [Heading("The closed test in figures"), *others]
        design = sections(result.design)
        design["Populations and strata"] = [who_is_analysed(result)]
        parts += [Part("Appendix: the design"), *numbered(design)]
        title = f"{result.design.name}: {title}" if result.design.name else title
    on_data = list(reading_blocks(result))
    if with_ids := [note for note in result.notes if note != without_ids(note)]:
        on_data += [Heading("The patients whom the notes concern"), with_ids]
    if on_data:
        parts += [Part("Appendix: the data"), *on_data]
    checksums = {f"SHA-256 of the {name}": x["sha256"] for name, x in record["inputs"].items()}
    opening = {
        "study": study(result),
        "findings": findings(result),
        "has_a_column_each": has_a_column_each(result),
    }
    return page(title, parts, checksums, "analysis.html", opening)


def forecast_page(result: Forecast) -> str:
    title = f"{'Blinded' if result.blinded else 'Unblinded'} forecast of the looks to come"
    if result.design and result.design.name:
        title = f"{result.design.name}: {title}"
    parts = [*date_blocks(result), forecast_figure(result), *other_blocks(result)]
    return page(title, parts, {"SHA-256 of the data": result.trial.checksum, "seed": result.seed})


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
