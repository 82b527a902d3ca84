"""The design: the one authority on how a trial is read, planned and analysed."""

import os
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ..closed_test.procedure import AnyProcedure, Procedure, as_procedure
from ..common import checks
from ..common.dates import check_within_reach
from ..common.hypotheses import population_of
from ..common.labels import DEFAULT_PROCEDURE, P_VALUES
from ..models.scenario import Scenario, check_scenario
from ..trials.arrays import counted
from ..trials.look import DATES
from ..trials.schedule import Schedule, check_schedule
from .data import checked_data, settings_under
from .layout import Layout


@dataclass(frozen=True)
class Design:
    """What a protocol fixes.

    Parameters
    ----------
    schedule : Schedule
        The looks, and the planned events.
    procedure : Procedure, Graph or str
        The closed test, or a procedure's name.
    scenario : Scenario, optional
        The assumptions, which planning and simulation need.
    p_value : {"normal", "permutation"}, default "normal"
        As in `logrank`.
    name : str, optional
        The study's, for reports.
    data : mapping, optional
        Those arguments of `read_trial` that the protocol fixes: any of `experimental`, `control`,
        `strata`, `where`, `pfs_code`, `os_code` and `populations`.

    Examples
    --------
    >>> data = {"experimental": "Drug A", "strata": "REGION"}
    >>> design = Design(Schedule(pfs_events=250, os_events=160), "REC/GS", name="EX-01", data=data)
    >>> design.procedure.name, design.data["strata"]
    ('REC/GS', ('REGION',))
    """

    schedule: Schedule
    procedure: AnyProcedure
    scenario: Scenario | None = None
    p_value: str = "normal"
    _: KW_ONLY
    name: str | None = None
    data: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        check_schedule(self.schedule)
        checks.one_of("p_value", self.p_value, P_VALUES)
        checks.store(self, procedure=as_procedure(self.procedure), data=checked_data(self.data))
        is_text = isinstance(self.name, str) and self.name.strip()
        if self.name is not None and not (is_text and len(self.name.splitlines()) == 1):
            raise ValueError(
                f'name must be one line of text, such as "EX-01", not {checks.show(self.name)}.'
            )
        Layout(self.schedule, self.procedure).spending_times(np.zeros(1))  # which checks both
        if self.scenario is not None:
            check_scenario(self.scenario)
            if self.scenario.subgroups:
                self._check_populations(self.scenario.subgroups, "the scenario's subgroups")
        if "populations" in self.data:
            self._check_populations(self.data["populations"], "the populations of the data")

    def save(self, path: str | os.PathLike[str], overwrite: bool = False) -> Path:
        """Write the file that `read_design` and `pfsos analyse --design` read.

        Parameters
        ----------
        path : str or path
        overwrite : bool, default False
            Whether a file that exists may be replaced.

        Returns
        -------
        pathlib.Path
            Of the file, which has the lowest format that holds the design.
        """
        from .file import write_design

        return write_design(self, path, overwrite)

    def _read_with(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """For `read_trial`, which lies on a lower floor and so cannot import the design."""
        return settings_under(self.data, given)

    def _check_populations(self, defined: Mapping[str, Any], where: str) -> None:
        for name in counted(self.schedule):
            if (population := population_of(name)) is not None and population not in defined:
                raise ValueError(
                    f"{name!r} is about the population {population!r}, which is not among "
                    f"{where}: {checks.listing(defined) or 'there are none'}. Correct the name, or "
                    "add it there."
                )


def as_design(
    given: Schedule | Design,
    procedure: AnyProcedure | str | None = None,
    p_value: str | None = None,
) -> Design:
    """A design as it is, or one made from its parts. None stands for a part that is not given."""
    if isinstance(given, Design):
        check_agrees(given, procedure=procedure, p_value=p_value)
        return given
    procedure = DEFAULT_PROCEDURE if procedure is None else procedure
    return Design(given, as_procedure(procedure), p_value="normal" if p_value is None else p_value)


def scenario_and_schedule(first: Any, second: Any) -> tuple[Scenario, Schedule, Design | None]:
    """From a whole design, or from a scenario and then a schedule or a design. Also that design."""
    design = None
    if isinstance(first, Design):
        design = first
        check_agrees(design, schedule=second)
    elif isinstance(second, Design):
        check_scenario(first)
        design = second if second.scenario else replace(second, scenario=first)
        check_agrees(design, scenario=first)
    if design is not None:
        return scenario_of(design), design.schedule, design
    check_scenario(first)
    if second is None:
        raise ValueError("A scenario needs a schedule. Give both, or a whole design.")
    check_schedule(second)
    return first, second, None


def scenario_of(design: Design) -> Scenario:
    """The design's scenario, for the functions that cannot work without one."""
    if design.scenario is None:
        raise ValueError("The design has no scenario. Add one to plan or simulate with.")
    return design.scenario


def check_dates(schedule: Schedule, unit: str | None, first_entry: float = 0) -> None:
    """The looks' times are in this `unit`, on a calendar with its `first_entry` on that day."""
    for look in schedule.looks:
        for name in DATES:
            called = f"The {look.name} look's {name}"
            check_within_reach(called, getattr(look, name), unit, first_entry)


def check_agrees(design: Design, **settings: Any) -> None:
    """Refuse a setting, named as the design's own field, that contradicts the design."""
    for name, given in settings.items():
        fixed = getattr(design, name)
        if name == "procedure" and isinstance(given, str):
            given, fixed = Procedure(given).name, fixed.name
        if given is not None and given != fixed:
            raise ValueError(
                f"The design fixes {name} as {checks.show(fixed)}, but {checks.show(given)} was "
                "given as well. Leave it out, or change the design."
            )
