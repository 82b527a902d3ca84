"""Results to keep: a JSON record and a self-contained HTML page."""

import base64
import html
from collections.abc import Iterable
from typing import Any

from ..analysis.results import Analysis, Result
from ..common.versions import versions
from .analysis_text import effect_blocks
from .blocks import Block, Heading, as_html
from .figures.analysis import FIGURES, curves_figure
from .figures.canvas import Picture
from .printing import blocks_of

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #111; background: #fff; max-width: 62em;
       margin: 2em auto; padding: 0 1em }
h4 { font-size: 1.2em; margin-bottom: .4em }
table { border-collapse: collapse }
th, td { padding: .25em .7em; border-bottom: 1px solid #ddd; text-align: left; vertical-align: top }
img { max-width: 100%; width: 860px; display: block; margin: 1.5em 0 }
"""


def analysis_page(result: Result) -> str:
    figures = FIGURES.values() if isinstance(result, Analysis) else [curves_figure]
    record = result.to_dict()
    settings = record.get("settings", {})
    for look in settings.pop("looks", []):
        name = look.pop("name")
        settings[f"look {name}"] = ", ".join(f"{key} = {value}" for key, value in look.items())
    checksums = {f"SHA-256 of the {name}": x["sha256"] for name, x in record["inputs"].items()}
    return page(
        "Analysis of PFS and OS",
        [*blocks_of(result), *effect_blocks(result.effects(), result.trial.time_unit)],
        [draw(result) for draw in figures],
        settings | checksums,
    )


def page(title: str, blocks: Iterable[Block], figures: list[Picture], facts: dict[str, Any]) -> str:
    """A page that needs no other file and runs no script."""
    images = [
        f'<img alt="{html.escape(figure.alt)}" '
        f'src="data:image/png;base64,{base64.b64encode(figure.png(dpi=150)).decode()}">'
        for figure in figures
    ]
    lines = [
        f"{name}: {value}" for name, value in (facts | versions()).items() if value is not None
    ]
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        '<meta http-equiv="Content-Security-Policy" '
        "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">",
        f"<title>{html.escape(title)}</title><style>{_STYLE}</style></head>",
        f"<body><h1>{html.escape(title)}</h1>",
        as_html(blocks),
        *images,
        as_html([Heading("Settings and versions"), lines]),
        "</body></html>\n",
    ]
    return "\n".join(parts)
