"""Build the course, the manual and the slides as static HTML, with Sphinx, from stored outputs."""

import argparse
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
from joblib import Parallel, delayed
from website import lessons, live, slides
from website.frames import GRIDS, draw_frames
from website.reference import reference
from website.samples import SAMPLES, write_sample

from pfsos_lib.course.dragging import STYLE

ROOT, WEBSITE = Path(__file__).resolve().parents[1], Path(__file__).with_name("website")
SOURCE, SITE, DRAWN = (ROOT / "build" / name for name in ("site-source", "site", "site-drawn"))
FRAMES = DRAWN / "frames"
PAGES = (
    "installing",
    "teaching",
    "glossary",
    "from-r",
    "own-data",
    "design-file",
    "analysing",
    "graphs",
    "forecasts",
    "commands",
    "api",
    "reference",
    "method",
    "performance",
    "validation",
    "speed",
    "contributing",
    "changelog",
)
SHARED_SETTINGS = """
project = html_title = "pfsos"
html_show_copyright = html_copy_source = False
myst_enable_extensions = ["dollarmath", "colon_fence"]
"""
PAGE_SETTINGS = """
html_theme, html_theme_options = "furo", {"top_of_page_buttons": []}
extensions = ["myst_nb", "sphinx-mathjax-offline", "sphinx.ext.autodoc", "numpydoc"]
numpydoc_show_class_members = False
autodoc_typehints, autodoc_member_order, autodoc_preserve_defaults = "none", "bysource", True
default_role, add_module_names = "code", False
myst_heading_anchors = 3
nb_execution_mode = "off"
html_static_path, html_js_files = ["static"], ["live.js"]
html_css_files = ["figures.css", "live.css", "pages.css"]
"""
# The slides use the pages' files. Their formulas are SVG, which the speaker's window can show too.
SLIDE_SETTINGS = """
extensions = ["myst_parser", "sphinx.ext.mathjax", "sphinx_revealjs"]
revealjs_style_theme, mathjax_path = "white", "../../_static/mathjax/tex-svg.js"
revealjs_css_files = [f"../../_static/{name}.css" for name in ("figures", "live", "slides")]
mathjax3_config = {"options": {"menuOptions": {"settings": {"assistiveMml": False}}}}
revealjs_js_files = ["../../_static/live.js"]
revealjs_script_conf = {
    "width": 1100, "height": 720, "navigationMode": "linear", "hash": True, "slideNumber": "c/t",
    "transition": "none", "touch": False, "controls": False, "scrollActivationWidth": None,
}
revealjs_script_plugins = [{"name": "RevealNotes", "src": "revealjs/plugin/notes/notes.js"}]
"""


def draw() -> None:
    """The frames and the sample reports, which take most of the time."""
    for name in "frames", "samples":
        (DRAWN / name).mkdir(parents=True, exist_ok=True)
    jobs = [delayed(write_sample)(name, DRAWN / "samples") for name in SAMPLES]
    Parallel(n_jobs=-1)([*jobs, *(delayed(draw_frames)(name, FRAMES) for name in GRIDS)])


def contents(caption: str, pages: list[str]) -> str:
    return "\n".join(["", "```{toctree}", ":hidden:", f":caption: {caption}", *pages, "```", ""])


def write(files: dict[str, str], folder: Path) -> None:
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text, "utf-8")


def built(builder: str, source: Path, target: Path) -> bool:
    # -W and -n make every link that leads nowhere an error.
    options = ["-q", "-W", "-n", "--keep-going", "-d", str(source / ".doctrees"), "-b", builder]
    # In a process of its own, because one build's extensions would linger in the next.
    return subprocess.call([sys.executable, "-m", "sphinx", *options, source, target]) == 0


def installing() -> str:
    """The page, with a wheel for the reader who has only the site."""
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", SITE / "downloads"]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    (wheel,) = (x.name for x in (SITE / "downloads").glob("*.whl"))
    title, _, page = (ROOT / "docs/installing.md").read_text("utf-8").partition("\n")
    return (
        f'{title}\n\nDownload <a href="../downloads/{wheel}" download>{wheel}</a>. '
        "With Python 3.11 or later, run this in its folder. "
        "On Windows, write `py` for `python3`, and "
        "`pfsos-env\\Scripts\\` for `pfsos-env/bin/`.\n\n```sh\npython3 -m venv pfsos-env\n"
        f"pfsos-env/bin/pip install {wheel}\npfsos-env/bin/pfsos lab\n```\n\n"
        f"## From the project's folder\n{page}"
    )


def build_pages(source: Path) -> bool:
    for name in "docs", "notebooks":
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns(".*"))
    shutil.copytree(WEBSITE / "static", source / "static")
    for path in (ROOT / "notebooks").glob("*.ipynb"):
        nbformat.write(lessons.page(path, FRAMES), source / "notebooks" / path.name)
        write(lessons.downloads(path), SITE / "downloads")

    readme = (ROOT / "README.md").read_text("utf-8")
    in_order = re.findall(r"\| \[\d+ .*\]\((notebooks/.*)\.ipynb\)", readme)
    index = (WEBSITE / "landing.md").read_text("utf-8")
    index = index.replace("FIGURE", lessons.raw(live.dragged("error spent")))
    index += contents("Course", in_order)
    manual = ["Overview <README>", *(f"docs/{x}" for x in PAGES), "data/README"]
    # The manual names the decks by their place in a checkout.
    teaching = (ROOT / "docs/teaching.md").read_text("utf-8")
    link = r'<a href="../\1">\1</a>'
    files = {
        "index.md": index + contents("Manual", manual),
        "README.md": readme,
        "data/README.md": (ROOT / "data/README.md").read_text("utf-8"),
        "docs/teaching.md": re.sub(r"`build/site/(slides/.*?)`", link, teaching),
        "docs/installing.md": installing(),
        "docs/reference.rst": reference(),
        "static/figures.css": STYLE,
        "conf.py": SHARED_SETTINGS + PAGE_SETTINGS,
    }
    write(files, source)
    shutil.copytree(DRAWN, SITE, ignore=shutil.ignore_patterns("*.json"), dirs_exist_ok=True)
    return built("html", source, SITE)


def build_slides(source: Path) -> bool:
    (pictures := SITE / "slides" / "pictures").mkdir(parents=True)
    files = {f"{name}.md": slides.deck(x, FRAMES, pictures) for name, x in slides.DECKS.items()}
    links = "\n".join(f'<p><a href="{name}.html">{x}</a></p>' for name, x in slides.DECKS.items())
    files["index.md"] = f"# Slides\n\n{lessons.raw(links)}{contents('Slides', [*slides.DECKS])}"
    write(files | {"conf.py": SHARED_SETTINGS + SLIDE_SETTINGS}, source)
    return built("revealjs", source, SITE / "slides")


def main(keep: bool) -> int:
    for folder in [SOURCE, SITE] if keep else [SOURCE, SITE, DRAWN]:
        shutil.rmtree(folder, ignore_errors=True)
    draw()
    if not (build_pages(SOURCE / "pages") and build_slides(SOURCE / "slides")):
        return 1
    for path in (SITE / "_static" / "mathjax").glob("*.js"):  # its other builds are large
        if path.name not in ("tex-chtml.js", "tex-svg.js"):
            path.unlink()
    print(f"Open {SITE.relative_to(ROOT) / 'index.html'}")
    return 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--keep", action="store_true", help="reuse the last frames and reports")
    sys.exit(main(parser.parse_args().keep))
