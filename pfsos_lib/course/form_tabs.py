"""The controls of the upload form, by the argument that each sets, and their words."""

import html
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import ipywidgets as widgets

from .. import PROCEDURES, Design, Graph, Procedure
from ..common.blocks import as_html
from ..common.hypotheses import events_of
from ..common.labels import DAYS_IN, DEFAULT_PROCEDURE, ENTRY_UNITS, P_VALUES
from ..common.readable import blocks_of
from ..common.words import as_given, joined
from .explorer import captioned

NO_LOOKS = "none: test the data as it stands"
TABS = ("1. Columns", "2. Arms and codes", "3. Design")
_OPEN = ("(as the file has it)", None)
CAPTIONS = {
    "layout": "Layout of the file",
    "id": "Patient",
    "arm": "Arm",
    "entry": "Date or time of entry",
    "pfs_time": "PFS time",
    "pfs_event": "PFS event flag",
    "progression_time": "Time of progression",
    "progression_event": "Progression flag",
    "os_time": "OS time",
    "os_event": "Death flag",
    "parameter": "Endpoint code",
    "time": "Time to event",
    "unit": "Unit of that time",
    "date": "Date of event or censoring",
    "flag": "Event or censoring flag",
    "experimental": "Experimental arm",
    "control": "Control arm",
    "where": "Keep the rows where",
    "where_value": "That column has the value",
    "pfs_code": "Code for PFS",
    "os_code": "Code for OS",
    "flag_means": "A flag of 1 means",
    "add_deaths": "Deaths after censored PFS",
    "time_unit": "Unit of the times",
    "entry_unit": "Unit of entry",
    "day_first": "Dates start with",
    "decimal": "Decimal mark",
    "sheet": "Sheet of the workbook",
    "hidden_rows": "Hidden rows",
    "encoding": "Text encoding",
    "strata": "Stratify by",
    "through": "Looks so far",
    "procedure": "Procedure",
    "pfs_events": "PFS events at the interim",
    "os_events": "Deaths at the final look",
    "alpha": "One-sided α",
    "pfs_weight": "Share of α for PFS",
    "p_value": "Kind of p-value",
}
_CHOICES: dict[str, dict[Any, str]] = {
    "flag_means": {"event": "an event", "censored": "censored"},
    "add_deaths": {"same-day": "count those on the same day", "all": "count them all"},
    "time_unit": {unit: unit for unit in DAYS_IN},
    "entry_unit": {unit: unit for unit in ENTRY_UNITS},
    "day_first": {True: "the day", False: "the month"},
    "decimal": {".": "point", ",": "comma"},
    "hidden_rows": {"read": "read them", "skip": "leave them out"},
    "encoding": {
        "utf-8": "UTF-8",
        "cp1252": "Western European",
        "cp1250": "Central European",
        "cp1251": "Cyrillic",
        "gbk": "Chinese (GBK)",
        "shift_jis": "Japanese (Shift JIS)",
    },
}
_FAMILIES = {"BON": "Bonferroni", "REC": "recycling", "EX": "correlation", "OS": "OS alone"}
_READING = (
    *("experimental", "control", "where", "where_value", "pfs_code", "os_code", "flag_means"),
    *("add_deaths", "time_unit", "entry_unit", "day_first", "decimal", "sheet", "hidden_rows"),
    "encoding",
)
_LONGEST_CAPTION = 26  # that fits beside a control
_ELSEWHERE = {"columns": f"the tab “{TABS[0]}”", "adsl": "ADSL", "not_after": "its latest date"}


def control(kind: Any, name: str, **settings: Any) -> Any:
    return captioned(kind, CAPTIONS[name], **settings)


def menu(name: str, values: Iterable[Any] = ()) -> Any:
    made = control(widgets.Dropdown, name)
    offer(made, _CHOICES.get(name, values))
    return made


def offer(menu: Any, values: Iterable[Any]) -> None:
    """A mapping gives each value its words."""
    words = values if isinstance(values, Mapping) else {value: str(value) for value in values}
    options = (_OPEN, *((text, value) for value, text in words.items()))
    if options != menu.options:
        menu.options = options
        menu.index = 0


def chosen(menus: dict[str, Any]) -> dict[str, Any]:
    """Without those that have given way to a design file."""
    return {name: x.value for name, x in menus.items() if x.value not in (None, ()) and is_open(x)}


def is_open(control: Any) -> bool:
    return bool(control.layout.display != "none")


def reading_controls() -> dict[str, Any]:
    strata = control(widgets.SelectMultiple, "strata", rows=4)
    return {name: menu(name) for name in _READING} | {"strata": strata}


def design_controls() -> dict[str, Any]:
    """All but `through` give way to a design file."""
    names = [(f"{x} ({_FAMILIES[x.split('/')[0]]})", x) for x in (*PROCEDURES, "EX/GS")]
    return {
        "pfs_events": control(widgets.Text, "pfs_events", placeholder="from your protocol"),
        "os_events": control(widgets.Text, "os_events", placeholder="from your protocol"),
        "alpha": control(widgets.Text, "alpha", value=str(Procedure.alpha)),
        "pfs_weight": control(widgets.Text, "pfs_weight", value=str(Procedure.pfs_weight)),
        "procedure": control(widgets.Dropdown, "procedure", options=names, value=DEFAULT_PROCEDURE),
        "p_value": control(widgets.Dropdown, "p_value", options=P_VALUES),
        "through": control(widgets.Dropdown, "through"),
    }


def date_box(look: str, changed: Callable[[Any], Any]) -> Any:
    box = captioned(widgets.Text, f"Actual {look[:12]} cutoff", placeholder="YYYY-MM-DD, optional")
    box.observe(changed, "value")
    return box


def p_value_box(hypothesis: str, look: str, changed: Callable[[Any], Any]) -> Any:
    box = captioned(widgets.Text, _p_caption(hypothesis, look), placeholder="one-sided")
    if len(box.description) > _LONGEST_CAPTION:  # cut short, two of them could look alike
        box.style.description_width = "initial"
    box.observe(changed, "value")
    return box


def _p_caption(hypothesis: str, look: str) -> str:
    return f"p-value of {hypothesis} at {look}"


def in_words(name: str, value: Any) -> str | None:
    """A setting as the form shows it: the syntax of its messages."""
    if name == "given" and isinstance(value, Mapping):
        return joined(
            f"“{_p_caption(x, look)}: {p}”" for x in value for look, p in value[x].items()
        )
    if name == "columns" and isinstance(value, Mapping):
        return " and ".join(f"the menu “{CAPTIONS[role]}”" for role in value)
    if name not in CAPTIONS:
        return _ELSEWHERE.get(name)
    if value is ...:
        return f"“{CAPTIONS[name]}”"
    return f"“{CAPTIONS[name]}{' ' if name == 'where' else ': '}{_value_text(name, value)}”"


def fixed_by(design: Design | None) -> tuple[str, str]:
    """For the second and third tab, HTML that says what stands in place of their controls."""
    if design is None:
        return "", "These are two looks, with O'Brien-Fleming spending. Others need a design file."
    procedure, schedule = design.procedure, design.schedule
    settings = dict(design.data)
    populations = settings.pop("populations", {})
    data = {CAPTIONS[name]: _value_text(name, value) for name, value in settings.items()}
    data |= {f"Population “{x}”": _value_text("where", populations[x]) for x in populations}
    totals = [f"{count} {events_of(name)}" for name, count in schedule.totals.items()]
    analysis = {"Study": design.name} if design.name else {}
    analysis |= {
        "Looks": ", ".join(schedule.names),
        "Planned totals": joined(totals or ["(none)"]),
        CAPTIONS["p_value"]: design.p_value,
    }
    if isinstance(procedure, Graph):
        return _listed(data), _listed(analysis) + as_html(blocks_of(procedure))
    analysis |= {
        CAPTIONS["procedure"]: procedure.name,
        CAPTIONS["alpha"]: as_given(procedure.total_alpha),
        CAPTIONS["pfs_weight"]: as_given(procedure.pfs_weight),
    }
    return _listed(data), _listed(analysis)


def _value_text(name: str, value: Any) -> str:
    if name == "through":
        return f"up to {value}"
    if isinstance(value, Mapping):
        kept = (f"{column} is {_value_text('', values)}" for column, values in value.items())
        return " and ".join(kept) or "(all rows)"
    if isinstance(value, list | tuple):
        return (", " if name == "strata" else " or ").join(map(str, value)) or "(none)"
    return _CHOICES.get(name, {}).get(value, str(value))


def _listed(facts: Mapping[str, str]) -> str:
    items = "".join(f"<li>{html.escape(x)}: <b>{html.escape(facts[x])}</b></li>" for x in facts)
    return items and (
        '<div class="tex2jax_ignore mathjax_ignore" style="line-height: 1.5">'
        f'The design file fixes:<ul style="margin: 0 0 8px">{items}</ul></div>'
    )
