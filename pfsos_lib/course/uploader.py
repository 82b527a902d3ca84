"""The form of lesson 12: files in, menus for what they leave open, an analysis out."""

import base64
import warnings
from collections.abc import Callable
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
from ..common.dates import date_from_text
from ..common.labels import PAPER_LOOKS
from ..display.figures.survival import curves_figure
from ..display.reports import analysis_page
from ..reading import columns
from ..reading.cells import tidy
from ..reading.excel import sheet_names
from ..reading.tables import load_table
from . import form_tabs
from .explorer import WIDTH, Shown, alt_text, captioned, error_html, grid, image_widget
from .file_button import LIMIT, FileButton
from .form_tabs import NO_LOOKS, chosen, offer

Result = Analysis | SnapshotAnalysis
_MOST_LABELS = 50
_MARKED = "2px solid var(--jp-error-color1, #b00)"


class Uploader(Shown):
    """The files stay in the kernel's memory: nothing is written or sent anywhere."""

    def __init__(self, example: Path) -> None:
        self.data = self._file_button(f"Upload data (up to {LIMIT // 10**6} MB)", self._new_data)
        self.adsl = self._file_button("Add ADSL, if needed", self._list_columns)
        self.design_file = self._file_button("Use a design file", self._new_design)
        self.layout = captioned(widgets.Dropdown, "layout", options=list(columns.LAYOUTS))
        self.reading, self.design = form_tabs.reading_controls(), form_tabs.design_controls()
        self.roles: dict[str, Any] = {}
        self.dates: dict[str, Any] = {}
        self.snapshots: dict[str, FileButton] = {}
        self.button = widgets.Button(description="Analyse", button_style="primary")
        self.message, self.text = widgets.HTML(), widgets.HTML(layout={"max_width": WIDTH})
        self.text.add_class("jp-RenderedHTMLCommon")  # JupyterLab's own look for tables
        self.image = image_widget(b"")
        self.result: Result | None = None

        self._role_grid, self._look_grid = grid([]), grid([])
        design = widgets.VBox([self.design_file.box, grid(self.design.values()), self._look_grid])
        sections = [self._role_grid, grid(self.reading.values()), design]
        self.tabs = widgets.Tab(sections, titles=["1. Columns", "2. Arms and codes", "3. Design"])
        self.tabs.layout.max_width = "900px"
        self._is_busy = False
        self._follow_the_controls()

        self._attempt(self._new_design)
        self.load(example.name, example.read_bytes())
        self.reading["experimental"].value = "Drug A"
        self._show(self._analyse())
        self._png = bytes(self.image.value)
        outputs = [self.message, self.image, alt_text(self._alt), self.text]
        self.box = widgets.VBox([self.data.box, self.adsl.box, self.tabs, self.button, *outputs])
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
            self.message.value = error_html(str(error) + self._lead_to_the_answer(str(error)))
            if not isinstance(error, ValueError):
                raise
        finally:
            self._is_busy = False

    def _controls(self) -> dict[str, Any]:
        return self.roles | self.reading | self.design

    def _lead_to_the_answer(self, message: str) -> str:
        """Open the tab of the control that the error names, and mark that control."""
        for name in form_tabs.arguments_in(message):
            for number, tab in enumerate((self.roles, self.reading, self.design)):
                if name in tab and not tab[name].disabled:
                    self.tabs.selected_index, tab[name].layout.border = number, _MARKED
                    return f'\nSet "{tab[name].description}", which is marked above.'
        return ""

    def _tables(self, names: list[Any]) -> list[Any]:
        """The data and ADSL, with the usual columns and these."""
        wanted, given = columns.known_names(names), chosen(self.reading)
        sheets = {self.data: given.get("sheet"), self.adsl: None}
        files = ((button.file(), sheet) for button, sheet in sheets.items())
        return [load_table(x, wanted, sheet, given.get("encoding")) for x, sheet in files if x]

    def _new_data(self) -> None:
        self.roles, self._role_grid.children = {}, []
        for name, control in self.reading.items():
            control.value = () if name == "strata" else None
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
        offer(self.reading["where"], dict.fromkeys(self._header))
        self._list_roles()

    def _list_roles(self) -> None:
        self.roles = {}
        for role, column in columns.guess(self._header, {}, self.layout.value).items():
            self.roles[role] = form_tabs.menu(role, *dict.fromkeys(self._header))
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
        file = self.design_file.file()
        names = read_design(file).schedule.names if file else PAPER_LOOKS
        for name, control in self.design.items():
            control.disabled = bool(file) and name != "looks"
        so_far = [(f"up to {name}", name) for name in names[:-1]]
        self.design["looks"].options = [("all", names[-1]), *so_far, (NO_LOOKS, NO_LOOKS)]
        self.design["looks"].index = 0
        self.dates = {x: form_tabs.date_box(x, lambda _: self._attempt()) for x in names}
        self.snapshots = {x: self._file_button(f"Add the {x[:14]} snapshot") for x in names[:-1]}
        buttons = (button.box for button in self.snapshots.values())
        self._look_grid.children = [*self.dates.values(), *buttons]

    def _read(self, button: FileButton) -> Trial:
        if (file := button.file()) is None:
            raise ValueError("There is no data to analyse. Upload a file.")
        given = chosen(self.reading)
        if (column := given.pop("where", None)) is not None:
            if "where_value" not in given:
                raise ValueError(f"Which rows of {column} should be kept? Give where_value=.")
            given["where"] = {column: given.pop("where_value")}
        return read_trial(file, columns=chosen(self.roles), adsl=self.adsl.file(), **given)

    def _design(self) -> Design:
        if file := self.design_file.file():
            return read_design(file)
        given = {name: control.value for name, control in self.design.items()}
        procedure = Procedure(given["name"], given["alpha"], given["pfs_weight"])
        schedule = Schedule(given["pfs_events"], given["os_events"])
        return Design(schedule, procedure, p_value=given["p_value"])

    def _analyse(self) -> Result:
        trial, design, through = self._read(self.data), self._design(), self.design["looks"].value
        if through == NO_LOOKS:
            return analyse_snapshot(trial, p_value=design.p_value)
        if trial.entry is None:
            raise ValueError(
                "The data has no entry times, so it cannot be cut into looks. Name their column, "
                "with columns={'entry': ...}. Or choose no looks, in the tab of the design."
            )
        dates = {x: date for x, box in self.dates.items() if (date := date_from_text(box.value))}
        snapshots: dict[str, Trial] = {}
        for look, button in self.snapshots.items():
            try:
                snapshots |= {look: self._read(button)} if button.name else {}
            except ValueError as error:
                raise ValueError(f"In the {look} snapshot: {error}") from None
        schedule = design.schedule.with_dates(dates)
        settings = {"through": through, "snapshots": snapshots, "p_value": design.p_value}
        return analyse(trial, schedule, design.procedure, **settings)

    def _show(self, result: Result) -> None:
        figure = curves_figure(result)
        page = base64.b64encode(analysis_page(result).encode()).decode()
        self.result, self.text.value = result, result._repr_html_()
        content, kind = figure.image()
        self.image.format, self.image.value, self._alt = kind, content, figure.alt
        self.image.layout.display = None
        self.message.value = (
            f'<a download="pfsos-report.html" href="data:text/html;base64,{page}" '
            'style="text-decoration: underline; font-weight: bold">Save the report</a>'
        )
