"""The form of lesson 11: a file in, drop-downs for what it leaves open, an analysis out."""

import base64
import io
from pathlib import Path
from typing import Any

import ipywidgets as widgets

from .. import (
    PROCEDURES,
    Analysis,
    Procedure,
    Schedule,
    SnapshotAnalysis,
    analyse,
    analyse_snapshot,
    read_trial,
)
from ..common.dates import date_from_text
from ..common.labels import DAYS_IN, DEFAULT_PROCEDURE, P_VALUES
from ..display.blocks import as_html
from ..display.figures.analysis import curves_figure
from ..display.reports import analysis_page
from ..reading import columns
from ..reading.cells import tidy
from ..reading.excel import sheet_names
from ..reading.tables import load_table
from .explorer import WIDTH, Shown, alt_text, captioned, error_html, grid, image_widget

Result = Analysis | SnapshotAnalysis
_OPEN = ("(as the file has it)", None)
_MOST_LABELS = 50


class Uploader(Shown):
    """The file stays in the kernel's memory: nothing is written or sent anywhere."""

    def __init__(self, example: Path) -> None:
        self.upload = widgets.FileUpload(description="Upload a file", layout={"width": "auto"})
        self.file_name = widgets.HTML()
        self.roles: dict[str, Any] = {}
        self.role_grid = grid([])
        self.reading = {
            "experimental": _menu("experimental arm"),
            "control": _menu("control arm"),
            "strata": _menu("strata"),
            "sheet": _menu("sheet"),
            "pfs_code": _menu("pfs_code"),
            "os_code": _menu("os_code"),
            "flag_means": _menu("flag_means", "event", "censored"),
            "time_unit": _menu("time_unit", *DAYS_IN),
            "day_first": _menu("day_first", True, False),
            "decimal": _menu("decimal", ".", ","),
        }
        self.design = {
            "pfs_events": captioned(widgets.IntText, "pfs_events", value=350),
            "os_events": captioned(widgets.IntText, "os_events", value=380),
            "interim_date": captioned(
                widgets.Text, "interim_date", placeholder="YYYY-MM-DD, optional"
            ),
            "final_date": captioned(widgets.Text, "final_date", placeholder="YYYY-MM-DD, optional"),
            "name": captioned(
                widgets.Dropdown,
                "procedure",
                options=[*PROCEDURES, "EX/GS"],
                value=DEFAULT_PROCEDURE,
            ),
            "p_value": captioned(widgets.Dropdown, "p-values", options=P_VALUES),
            "looks": captioned(widgets.Dropdown, "looks", options=["both", "interim only"]),
            "alpha": captioned(widgets.FloatText, "alpha", value=Procedure.alpha, step=0.005),
            "pfs_weight": captioned(
                widgets.FloatText, "pfs_weight", value=Procedure.pfs_weight, step=0.1
            ),
        }
        self.button = widgets.Button(description="Analyse", button_style="primary")
        self.message, self.text = widgets.HTML(), widgets.HTML(layout={"max_width": WIDTH})
        self.text.add_class("jp-RenderedHTMLCommon")  # JupyterLab's own look for tables
        self.image = image_widget(b"")
        self.result: Result | None = None

        self._name, self._content = example.name, example.read_bytes()
        self._new_file()
        self.reading["experimental"].value = "Drug A"
        self._show(self._analyse())
        self._png = bytes(self.image.value)

        self.upload.observe(self._uploaded, "value")
        self.reading["sheet"].observe(lambda _: self._attempt(self._list_columns), "value")
        for control in [*self.reading.values(), *self.design.values()]:
            control.observe(lambda _: self._clear(), "value")
        self.button.on_click(lambda _: self._attempt(lambda: self._show(self._analyse())))
        sections = [self.role_grid, grid(self.reading.values()), grid(self.design.values())]
        tabs = widgets.Tab(sections, titles=["1. Columns", "2. Arms and codes", "3. Design"])
        tabs.layout.max_width = "900px"
        top, bottom = (
            widgets.HBox([self.upload, self.file_name]),
            [self.message, self.image, alt_text(self._alt), self.text],
        )
        self.box = widgets.VBox([top, tabs, self.button, *bottom]).add_class("pfsos-uploader")

    def load(self, name: str, content: bytes) -> None:
        self._name, self._content = name, content
        self._attempt(self._new_file)

    def _uploaded(self, _: Any) -> None:
        if self.upload.value:
            self.load(self.upload.value[0]["name"], bytes(self.upload.value[0]["content"]))

    def _attempt(self, step: Any) -> None:
        self._clear()
        try:
            step()
        except Exception as error:
            self.message.value = error_html(str(error))
            if not isinstance(error, ValueError):
                raise

    def _clear(self) -> None:
        """A result never outlives the settings that gave it."""
        self.result, self.text.value, self.image.layout.display = None, "", "none"
        self.message.value = "Check the three tabs, then press Analyse."

    def _file(self) -> io.BytesIO:
        file = io.BytesIO(self._content)
        file.name = self._name
        return file

    def _new_file(self) -> None:
        self.file_name.value = as_html([self._name])
        self.roles, self.role_grid.children = {}, []
        for menu in self.reading.values():
            menu.value = None
        _offer(self.reading["sheet"], sheet_names(self._content))
        self._list_columns()

    def _list_columns(self) -> None:
        table = load_table(self._file(), columns.known_names({}), self.reading["sheet"].value, None)
        self._frame, header = table.frame, list(table.frame.columns)
        self.roles = {}
        for role, column in columns.guess(header, {}).items():
            self.roles[role] = _menu(role, *dict.fromkeys(header))
            self.roles[role].value = column
            self.roles[role].observe(lambda _: self._attempt(self._list_labels), "value")
        self.role_grid.children = list(self.roles.values())
        _offer(self.reading["strata"], dict.fromkeys(header))
        self._list_labels()

    def _list_labels(self) -> None:
        for role, menus in (
            ("arm", ("experimental", "control")),
            ("parameter", ("pfs_code", "os_code")),
        ):
            column = self.roles[role].value if role in self.roles else None
            cells = [] if column is None else self._frame[[column]].iloc[:, 0].dropna().unique()
            for menu in menus:
                _offer(self.reading[menu], sorted({tidy(cell) for cell in cells[:_MOST_LABELS]}))

    def _analyse(self) -> Result:
        trial = read_trial(self._file(), columns=_chosen(self.roles), **_chosen(self.reading))
        if trial.entry is None:
            return analyse_snapshot(trial, p_value=self.design["p_value"].value)
        given = {name: control.value for name, control in self.design.items()}
        dates = (date_from_text(given[name]) for name in ("interim_date", "final_date"))
        schedule = Schedule(given["pfs_events"], given["os_events"], *dates)
        procedure = Procedure(given["name"], given["alpha"], given["pfs_weight"])
        return analyse(
            trial,
            schedule,
            procedure,
            interim_only=given["looks"] != "both",
            p_value=given["p_value"],
        )

    def _show(self, result: Result) -> None:
        figure = curves_figure(result)
        page = base64.b64encode(analysis_page(result).encode()).decode()
        self.result, self.text.value = result, result._repr_html_()
        self.image.value, self._alt = figure.png(), figure.alt
        self.image.layout.display = None
        self.message.value = (
            f'<a download="pfsos-report.html" href="data:text/html;base64,{page}" '
            'style="text-decoration: underline; font-weight: bold">Save the report</a>'
        )


def _menu(caption: str, *values: Any) -> Any:
    menu = captioned(widgets.Dropdown, caption)
    _offer(menu, values)
    return menu


def _offer(menu: Any, values: Any) -> None:
    options = (_OPEN, *((str(value), value) for value in values))
    if options != menu.options:
        menu.options = options
        menu.index = 0


def _chosen(menus: dict[str, Any]) -> dict[str, Any]:
    return {name: menu.value for name, menu in menus.items() if menu.value is not None}
