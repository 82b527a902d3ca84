"""The form of lesson 12: files in, menus for what they leave open, an analysis out."""

import base64
import re
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import ipywidgets as widgets

from .. import (
    Analysis,
    Design,
    Procedure,
    Schedule,
    SnapshotAnalysis,
    Trial,
    analyse,
    analyse_snapshot,
    read_design,
    read_trial,
)
from ..common.blocks import as_html
from ..common.dates import Date, checked_date, date_from_text
from ..common.hypotheses import given_tests
from ..common.labels import PAPER_LOOKS
from ..common.readable import blocks_of
from ..common.syntax import FILE_KEYS, Worded, in_toml, restated, restated_error
from ..common.typed import number_from_text, share_from_text
from ..display.figures.survival import curves_figure
from ..display.reports import analysis_page
from ..reading import columns
from ..reading.cells import tidy
from ..reading.excel import sheet_names
from ..reading.tables import load_table
from . import form_tabs
from .explorer import WIDTH, Shown, alt_text, error_html, grid, image_widget
from .file_button import LIMIT, FileButton
from .form_tabs import NO_LOOKS, TABS, chosen, in_words, is_open, offer

Result = Analysis | SnapshotAnalysis
_MOST_LABELS = 50
_MARKED = "2px solid var(--jp-error-color1, #b00)"
_EXAMPLE_TARGETS = {"pfs_events": "350", "os_events": "380"}
# Errors that give the way out in words, and the control that it leads to.
_LEADS_TO = {
    r"target of \d+ PFS events is never": "pfs_events",
    r"target of \d+ deaths is never": "os_events",
    "interim only": "through",
}


class Uploader(Shown):
    """The files stay in the kernel's memory: nothing is written or sent anywhere."""

    def __init__(self, example: Path) -> None:
        self.data = self._file_button(f"Upload data (up to {LIMIT // 10**6} MB)", self._new_data)
        self.adsl = self._file_button("Add ADSL, if needed", self._list_columns)
        self.design_file = self._file_button("Use a design file", self._new_design)
        self.layout = form_tabs.control(widgets.Dropdown, "layout", options=list(columns.LAYOUTS))
        self.reading, self.design = form_tabs.reading_controls(), form_tabs.design_controls()
        self.roles: dict[str, Any] = {}
        self.dates: dict[str, Any] = {}
        self.given: dict[tuple[str, str], Any] = {}  # by hypothesis and look
        self.snapshots: dict[str, FileButton] = {}
        self.button = widgets.Button(description="Analyse", button_style="primary")
        self.message, self.text = widgets.HTML(), widgets.HTML(layout={"max_width": WIDTH})
        self.text.add_class("jp-RenderedHTMLCommon")  # JupyterLab's own look for tables
        self.image = image_widget(b"")
        self.result: Result | None = None

        self._role_grid, self._look_grid = grid([]), grid([])
        self._fixed = widgets.HTML(), widgets.HTML()
        for summary in self._fixed:
            summary.add_class("jp-RenderedHTMLCommon")
        sections = [
            self._role_grid,
            widgets.VBox([self._fixed[0], grid(self.reading.values())]),
            widgets.VBox([self._fixed[1], grid(self.design.values()), self._look_grid]),
        ]
        self.tabs = widgets.Tab(sections, titles=TABS)
        self.tabs.layout.max_width = "900px"
        self._is_busy = self._holds_the_example = False
        self._design_in_file: Design | None = None
        self._follow_the_controls()

        self._attempt(self._new_design)
        self.load(example.name, example.read_bytes())
        self.reading["experimental"].value = "Drug A"
        for name, target in _EXAMPLE_TARGETS.items():
            self.design[name].value = target
        self._holds_the_example = True
        self._show(self._analyse())
        self._png = bytes(self.image.value)
        outputs = [self.message, self.image, alt_text(self._alt), self.text]
        files = [self.data.box, self.adsl.box, self.design_file.box]
        self.box = widgets.VBox([*files, self.tabs, self.button, *outputs])
        self.box.add_class("pfsos-uploader")

    def load(self, name: str, content: bytes) -> None:
        self.data.load(name, content)

    def _follow_the_controls(self) -> None:
        steps: dict[Any, Callable[[], Any]] = {
            self.layout: self._list_roles,
            self.reading["sheet"]: self._list_columns,
            self.reading["encoding"]: self._list_columns,
            self.reading["where"]: self._list_labels,
        }
        for control in [self.layout, *self.reading.values(), *self.design.values()]:
            control.observe(lambda change: self._attempt(steps.get(change.owner)), "value")
        self.button.on_click(lambda _: self._attempt(lambda: self._show(self._analyse())))

    def _file_button(self, description: str, step: Callable[[], Any] | None = None) -> FileButton:
        def changed(refusal: str | None) -> None:
            self._attempt(step if made.is_ready else None)
            if refusal:
                self.message.value = error_html(refusal)

        made = FileButton(description, changed)
        return made

    def _attempt(self, step: Callable[[], Any] | None = None) -> None:
        """A result never outlives the files and settings that gave it."""
        if self._is_busy:  # a step has changed a control
            return
        self.result, self.text.value, self.image.layout.display = None, "", "none"
        self.message.value = "Check the three tabs, then press Analyse."
        for control in self._controls().values():
            control.layout.border = None
        self._is_busy = True
        try:
            with warnings.catch_warnings(action="ignore", category=UserWarning):  # in the notes too
                if step:
                    step()
        except Exception as error:
            self.message.value = error_html(self._lead_to_the_answer(error))
            if not isinstance(error, ValueError):
                raise
        finally:
            self._is_busy = False

    def _by_tab(self) -> list[dict[Any, Any]]:
        return [self.roles, self.reading, self.design | self.given]

    def _controls(self) -> dict[Any, Any]:
        return {name: control for tab in self._by_tab() for name, control in tab.items()}

    def _in_words(self, name: str, value: Any) -> str | None:
        words, control = in_words(name, value), self._controls().get(name)
        is_in_file = not is_open(control) if control else name in FILE_KEYS
        if self._design_in_file and is_in_file:
            return f"the design file's {in_toml(name, value)}"
        return words

    def _worded(self, note: str) -> str:
        return _as_choices(restated(note, self._in_words, [self.data.name, self.adsl.name]))

    def _lead_to_the_answer(self, error: Exception) -> str:
        """The error in the form's words. The controls that it names are marked and brought up."""
        named: list[Any] = []

        def noting(name: str, value: Any) -> str | None:
            named.extend(value if name == "columns" and isinstance(value, dict) else [name])
            return self._in_words(name, value)

        message = _as_choices(restated_error(error, noting, [self.data.name, self.adsl.name]))
        named += [name for words, name in _LEADS_TO.items() if re.search(words, message)]
        for (hypothesis, look), box in self.given.items():
            if box.description in message.replace(f"the {look} look", look):
                named.append((hypothesis, look))
        marked = [
            (number, tab[name])
            for name in named
            for number, tab in enumerate(self._by_tab())
            if name in tab and is_open(tab[name])
        ]
        for _, control in marked:
            control.layout.border = _MARKED
        if not marked:
            return message
        self.tabs.selected_index = marked[0][0]
        return f"{message}\nThe place is marked above, in the tab “{TABS[marked[0][0]]}”."

    def _tables(self, names: list[Any]) -> list[Any]:
        """The data and ADSL, with the usual columns and these."""
        wanted, given = columns.known_names(names), chosen(self.reading)
        sheets = {self.data: given.get("sheet"), self.adsl: None}
        files = ((button.file(), sheet) for button, sheet in sheets.items())
        return [load_table(x, wanted, sheet, given.get("encoding")) for x, sheet in files if x]

    def _new_data(self) -> None:
        if self._holds_the_example:  # whose targets and dates say nothing about another trial
            self._holds_the_example = False
            for box in (*(self.design[name] for name in _EXAMPLE_TARGETS), *self.dates.values()):
                box.value = ""
            self.design["through"].index = 0
        self.roles, self._role_grid.children = {}, []
        for name, control in self.reading.items():
            control.index = () if name == "strata" else 0
        offer(self.reading["sheet"], sheet_names(self.data.content))
        self._list_columns()

    def _list_columns(self) -> None:
        if not (tables := self._tables([])) or not self.data.name:
            return
        self._header = list(tables[0].header)
        for table in tables[1:]:
            self._header += [x for x in table.header if columns.find(self._header, x) is None]
        self.layout.value = columns.layout_of(tables[0].header, {})
        self.reading["strata"].options = list(dict.fromkeys(self._header))
        offer(self.reading["where"], self._header)
        self._list_roles()

    def _list_roles(self) -> None:
        self.roles = {}
        for role, column in columns.guess(self._header, {}, self.layout.value).items():
            self.roles[role] = form_tabs.menu(role, self._header)
            self.roles[role].value = column
            step = self._list_labels if role in ("arm", "parameter") else None
            self.roles[role].observe(lambda _, step=step: self._attempt(step), "value")
        self._role_grid.children = [self.layout, *self.roles.values()]
        self._list_labels()

    def _list_labels(self) -> None:
        given = chosen(self.roles | self.reading)
        sources = {"experimental": "arm", "control": "arm", "where_value": "where"}
        sources |= {"pfs_code": "parameter", "os_code": "parameter"}
        frames = [x.frame for x in self._tables([given[x] for x in sources.values() if x in given])]
        for name, source in sources.items():
            holding = [x[[given[source]]] for x in frames if given.get(source) in x.columns]
            cells = holding[0].iloc[:, 0].dropna().unique()[:_MOST_LABELS] if holding else []
            offer(self.reading[name], sorted({tidy(cell) for cell in cells}))

    def _new_design(self) -> None:
        self._follow(None)  # so that a file with a fault leaves nothing of the one before it
        if file := self.design_file.file():
            self._follow(read_design(file))

    def _follow(self, design: Design | None) -> None:
        """What a design file fixes takes the place of the controls for it."""
        self._design_in_file = design
        names = design.schedule.names if design else PAPER_LOOKS
        fixed = {*design.data, *self.design} - {"through"} if design else set()
        if "where" in fixed:
            fixed.add("where_value")
        for name, control in (self.reading | self.design).items():
            control.layout.display = "none" if name in fixed else None
        for summary, text in zip(self._fixed, form_tabs.fixed_by(design), strict=True):
            summary.value = text
        so_far = [(f"up to {name}", name) for name in names[:-1]]
        self.design["through"].options = [("all", names[-1]), *so_far, (NO_LOOKS, NO_LOOKS)]
        self.design["through"].index = 0
        self.dates = {x: form_tabs.date_box(x, lambda _: self._attempt()) for x in names}
        tests = given_tests(design.schedule.looks) if design else []
        self.given = {x: form_tabs.p_value_box(*x, lambda _: self._attempt()) for x in tests}
        self.snapshots = {x: self._file_button(f"Add the {x[:14]} snapshot") for x in names[:-1]}
        buttons = (button.box for button in self.snapshots.values())
        self._look_grid.children = [*self.given.values(), *self.dates.values(), *buttons]

    def _read(self, button: FileButton) -> Trial:
        if (file := button.file()) is None:
            raise ValueError("There is no data to analyse. Upload a file.")
        given = chosen(self.reading)
        if (column := given.pop("where", None)) is not None:
            if "where_value" not in given:
                raise ValueError(f"Which rows of {column!r} should be kept? Pass where_value=.")
            given["where"] = {column: given.pop("where_value")}
        given |= {"design": self._design_in_file, "adsl": self.adsl.file()}
        trial = read_trial(file, columns=chosen(self.roles), **given)
        return replace(trial, reading=tuple(map(self._worded, trial.reading)))

    def _typed_design(self) -> Design:
        given = {name: control.value for name, control in self.design.items()}
        if empty := [f"{name}=" for name in _EXAMPLE_TARGETS if not given[name].strip()]:
            raise ValueError(
                f"Fill in {' and '.join(empty)} from your trial's protocol, or use a design file."
            )
        schedule = Schedule(*(number_from_text(given[name]) for name in _EXAMPLE_TARGETS))
        shares = (share_from_text(given[name]) for name in ("alpha", "pfs_weight"))
        return Design(schedule, Procedure(given["procedure"], *shares), p_value=given["p_value"])

    def _analyse(self) -> Result:
        # Read again, so that a design file with a fault is never passed over.
        design = read_design(file) if (file := self.design_file.file()) else None
        trial, through = self._read(self.data), self.design["through"].value
        if through == NO_LOOKS:
            p_value = design.p_value if design else self.design["p_value"].value
            return analyse_snapshot(trial, p_value=p_value)
        if trial.entry is None:
            raise ValueError(
                "The data has no entry times, so it cannot be cut into looks. Name their column "
                "with columns={'entry': ...}, or choose none for through=."
            )
        design = design or self._typed_design()
        dates: dict[str, Date] = {
            look: checked_date(f"The actual {look} cutoff", date)
            for look, box in self.dates.items()
            if (date := date_from_text(box.value)) is not None
        }
        snapshots: dict[str, Trial] = {}
        for look, button in self.snapshots.items():
            try:
                snapshots |= {look: self._read(button)} if button.name else {}
            except ValueError as error:
                message = restated_error(error, self._in_words, [button.name, self.adsl.name])
                raise Worded(f"In the {look} snapshot: {message}") from None
        design = replace(design, schedule=design.schedule.with_dates(dates))
        given: dict[str, dict[str, float]] = {}
        for (hypothesis, look), box in self.given.items():
            if box.value.strip():
                given.setdefault(hypothesis, {})[look] = number_from_text(box.value)
        return analyse(trial, design, through=through, snapshots=snapshots, given=given)

    def _show(self, result: Result) -> None:
        figure = curves_figure(result)
        page = base64.b64encode(analysis_page(result).encode()).decode()
        blocks = ([*map(self._worded, x)] if isinstance(x, list) else x for x in blocks_of(result))
        self.result, self.text.value = result, as_html(blocks)
        content, kind = figure.image()
        self.image.format, self.image.value, self._alt = kind, content, figure.alt
        self.image.layout.display = None
        self.message.value = (
            f'<a download="pfsos-report.html" href="data:text/html;base64,{page}" '
            'style="text-decoration: underline; font-weight: bold">Save the report</a>'
            + _left_out(result)
        )


def _as_choices(message: str) -> str:
    """In Python a setting is passed, and in a form it is chosen."""
    return message.replace("Pass “", "Choose “").replace("pass “", "choose “")


def _left_out(result: Result) -> str:
    """HTML. Targets that are too low for the file would otherwise drop events without a word."""
    in_file = int(result.trial.os_event.sum())
    counted = int(result.data(result.looks[-1]).os_event.sum())
    if counted == in_file:
        return ""
    return (
        f"<br>The file has {in_file:,} deaths. The analysis counts {counted:,}, up to the cutoff "
        "of its latest look."
    )
