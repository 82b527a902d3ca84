"""The controls of the upload form. Each is named for the argument that it sets."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import ipywidgets as widgets

from .. import PROCEDURES, Procedure
from ..common.labels import DAYS_IN, DEFAULT_PROCEDURE, ENTRY_UNITS, P_VALUES
from .explorer import captioned

NO_LOOKS = "none: test the data as it stands"
_OPEN = ("(as the file has it)", None)


def menu(caption: str, *values: Any) -> Any:
    made = captioned(widgets.Dropdown, caption)
    offer(made, values)
    return made


def offer(control: Any, values: Iterable[Any]) -> None:
    options = (_OPEN, *((str(value), value) for value in values))
    if options != control.options:
        control.options = options
        control.index = 0


def chosen(menus: dict[str, Any]) -> dict[str, Any]:
    return {name: x.value for name, x in menus.items() if x.value not in (None, ())}


def reading_controls() -> dict[str, Any]:
    return {
        "experimental": menu("experimental arm"),
        "control": menu("control arm"),
        "where": menu("keep the rows where"),
        "where_value": menu("has the value"),
        "pfs_code": menu("pfs_code"),
        "os_code": menu("os_code"),
        "flag_means": menu("flag_means", "event", "censored"),
        "add_deaths": menu("add_deaths", "same-day", "all"),
        "time_unit": menu("time_unit", *DAYS_IN),
        "entry_unit": menu("entry_unit", *ENTRY_UNITS),
        "day_first": menu("day_first", True, False),
        "decimal": menu("decimal", ".", ","),
        "sheet": menu("sheet"),
        "hidden_rows": menu("hidden_rows", "read", "skip"),
        "encoding": menu("encoding", "utf-8", "cp1250", "cp1251", "cp1252", "gbk", "shift_jis"),
        "strata": captioned(widgets.SelectMultiple, "strata", rows=3),
    }


def design_controls() -> dict[str, Any]:
    """All but `looks` give way to a design file."""
    names = [*PROCEDURES, "EX/GS"]
    return {
        "looks": captioned(widgets.Dropdown, "looks so far"),
        "name": captioned(widgets.Dropdown, "procedure", options=names, value=DEFAULT_PROCEDURE),
        "pfs_events": captioned(widgets.IntText, "pfs_events", value=350),
        "os_events": captioned(widgets.IntText, "os_events", value=380),
        "alpha": captioned(widgets.FloatText, "alpha", value=Procedure.alpha, step=0.005),
        "pfs_weight": captioned(
            widgets.FloatText, "pfs_weight", value=Procedure.pfs_weight, step=0.1
        ),
        "p_value": captioned(widgets.Dropdown, "p_value", options=P_VALUES),
    }


def date_box(look: str, changed: Callable[[Any], Any]) -> Any:
    box = captioned(widgets.Text, f"{look[:14]} cutoff", placeholder="YYYY-MM-DD, optional")
    box.observe(changed, "value")
    return box


def arguments_in(message: str) -> list[str]:
    """The arguments and roles that an error names as the way out, the likeliest first."""
    roles = re.findall(r"columns=\{'(\w+)'", message)
    sentences = re.split(r"(?<=[.?]) ", message)[::-1]
    named = [name for text in sentences for name in re.findall(r"\b(\w+)=", text)]
    bare = re.findall(r"\b(pfs_events|os_events|alpha|pfs_weight)\b", message)
    if found := re.search(r"target of \d+ (deaths|PFS events) is never reached", message):
        bare.append("os_events" if found[1] == "deaths" else "pfs_events")
    return [*roles, *named, *bare, *["looks"] * bool(re.search("through|interim only", message))]
