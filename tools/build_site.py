"""Build the course and the docs as static HTML, with Sphinx and MyST-NB, from stored outputs.

The API reference comes from the docstrings.
"""

import inspect
import re
import shutil
import sys
from pathlib import Path

import pandas as pd
from sphinx.cmd.build import main as sphinx

import pfsos_lib
from pfsos_lib import course, validation

ROOT = Path(__file__).resolve().parents[1]
SOURCE, SITE = ROOT / "build" / "site-source", ROOT / "build" / "site"
PAGES = (
    "method",
    "graphs",
    "from-r",
    "own-data",
    "design-file",
    "api",
    "reference",
    "validation",
    "performance",
    "teaching",
    "glossary",
    "changelog",
    "contributing",
)
SETTINGS = """
project = html_title = "pfsos"
html_theme = "furo"
html_show_copyright = False
extensions = ["myst_nb", "sphinx-mathjax-offline", "sphinx.ext.autodoc", "numpydoc"]
numpydoc_show_class_members = False
autodoc_typehints, autodoc_member_order, autodoc_preserve_defaults = "none", "bysource", True
default_role, add_module_names = "code", False
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"
html_static_path, html_css_files = ["static"], ["tables.css"]
"""
STYLE = """
div.cell_output .output.text_html { overflow-x: auto; font-size: 0.9em }
div.cell_output td, div.cell_output th { color: var(--color-foreground-primary) }
div.cell_output tbody tr:nth-child(odd) { background: var(--color-background-secondary) }
"""


MODULES = pfsos_lib, pfsos_lib.paper, course, validation


def reference() -> str:
    """A page with the docstring of every public function, class and method."""
    lines = ["API reference", "=============", ""]
    lines += ["From the docstrings. :doc:`api` groups the same names by task.", ""]
    for module in MODULES:
        lines += [module.__name__, "-" * len(module.__name__), ""]
        for name in sorted(module.__all__, key=str.casefold):
            public, full_name = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isfunction(public):
                lines += [f".. autofunction:: {full_name}", ""]
            elif inspect.isclass(public):
                is_input = hasattr(public, "__post_init__")  # users never build a result
                lines += [f".. autoclass:: {full_name}{'' if is_input else '()'}", "   :members:"]
                is_ours = not issubclass(public, pd.DataFrame | Exception)
                lines += ["   :inherited-members:"] * is_ours + [""]
    return "\n".join(lines)


def contents(caption: str, pages: list[str]) -> str:
    return "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```", ""])


def main() -> int:
    for folder in (SOURCE, SITE):
        shutil.rmtree(folder, ignore_errors=True)
    for name in ("notebooks", "docs"):
        shutil.copytree(ROOT / name, SOURCE / name, ignore=shutil.ignore_patterns(".*"))
    for name in ("data", "static"):
        (SOURCE / name).mkdir()
    shutil.copy(ROOT / "data" / "README.md", SOURCE / "data")
    readme = (ROOT / "README.md").read_text("utf-8")
    lessons = re.findall(
        r"\| \[\d+ .*\]\((notebooks/.*)\.ipynb\)", readme
    )  # in the order to take them
    index = readme + contents("Course", lessons)
    index += contents("Manual", [*(f"docs/{page}" for page in PAGES), "data/README"])
    for name, text in ("index.md", index), ("conf.py", SETTINGS), ("static/tables.css", STYLE):
        (SOURCE / name).write_text(text, "utf-8")
    (SOURCE / "docs" / "reference.rst").write_text(reference(), "utf-8")
    # -W and -n make every link that leads nowhere an error.
    status = sphinx(["-q", "-W", "-n", "--keep-going", "-b", "html", str(SOURCE), str(SITE)])
    if status == 0:
        print(f"Open {SITE.relative_to(ROOT) / 'index.html'}")
    return status


if __name__ == "__main__":
    sys.exit(main())
