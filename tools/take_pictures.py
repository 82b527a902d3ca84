"""Photograph the first state of each figure that is dragged, for readers who run no kernel."""

import hashlib
import io
import json
import os
import shutil

from PIL import Image, PngImagePlugin
from playwright.sync_api import Browser, Page, Playwright, sync_playwright

from pfsos_lib.course.dragging import STYLE, Draggable, picture_path
from pfsos_lib.course.lessons import DRAGGABLES

# All that a figure needs of a widget's model.
HOST = """async ({ script, values }) => {
    const listeners = [];
    window.model = {
        get: (name) => values[name],
        set: (name, value) => { values[name] = value; listeners.forEach((call) => call()); },
        on: (_, call) => listeners.push(call),
        save_changes: () => {},
    };
    const file = new Blob([script], { type: "text/javascript" });
    window.figure = await import(URL.createObjectURL(file));
    window.figure.default.render({ model: window.model, el: document.body });
}"""


def host(page: Page, figure: Draggable) -> None:
    """Show the figure on a blank page, with no Jupyter."""
    page.set_content(f"<meta name='viewport' content='width=device-width'><style>{STYLE}</style>")
    values = {"alt": figure.alt, "start": figure.start, "state": figure.start}
    page.evaluate(HOST, {"script": figure.script(), "values": values})


def checksum(figure: Draggable) -> str:
    """Of all that the picture shows. It is stored in the picture, so a test sees an old one."""
    return hashlib.sha256(json.dumps([figure.script(), STYLE, figure.start]).encode()).hexdigest()


def launch(playwright: Playwright) -> Browser:
    path = os.environ.get("PFSOS_BROWSER") or shutil.which("chromium")
    return playwright.chromium.launch(executable_path=path)


def main() -> None:
    with sync_playwright() as playwright:
        browser = launch(playwright)
        for name, figure in DRAGGABLES.items():
            page = browser.new_page(viewport={"width": 900, "height": 800})
            host(page, figure)
            page.add_style_tag(content=".pfsos-dragged .buttons { display: none }")
            image = Image.open(io.BytesIO(page.locator(".pfsos-dragged").screenshot()))
            notes = PngImagePlugin.PngInfo()
            notes.add_text("checksum", checksum(figure))
            image.save(picture_path(name), pnginfo=notes, optimize=True)


if __name__ == "__main__":
    main()
