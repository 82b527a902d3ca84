"""The design: the one authority on how a trial is read, planned and analysed."""

import os
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..closed_test.procedure import Procedure, as_procedure
from ..common import checks
from ..common.labels import DEFAULT_PROCEDURE, P_VALUES
from ..models.scenario import Scenario, check_scenario
from ..trials.schedule import Schedule, check_schedule, spending_times
from ..trials.trial import Trial


@dataclass(frozen=True)
class Design:
    """What a protocol fixes: the `schedule`, `procedure`, `p_value` and `scenario`.

    `name` is the study's. `data` holds those arguments of `read_trial` that the protocol fixes.

    >>> Design(Schedule(pfs_events=250, os_events=160), "REC/GS").procedure.name
    'REC/GS'
    """

    schedule: Schedule
    procedure: Procedure
    scenario: Scenario | None = None
    p_value: str = "normal"
    _: KW_ONLY
    name: str | None = None
    data: Mapping[str, Any] = field(default_factory=dict, hash=False)

    def __post_init__(self) -> None:
        check_schedule(self.schedule)
        checks.one_of("p_value", self.p_value, P_VALUES)
        checks.store(self, procedure=as_procedure(self.procedure))
        spending_times(self.schedule, np.zeros(2), self.procedure.spending_time)
        if self.scenario is not None:
            check_scenario(self.scenario)

    def save(self, path: str | os.PathLike[str], overwrite: bool = False) -> Path:
        """Write the file that `read_design` and `pfsos analyse --design` read; return its path."""
        from .file import write_design

        return write_design(self, path, overwrite)


def as_design(
    given: Schedule | Design, procedure: Procedure | str | None = None, p_value: str | None = None
) -> Design:
    """A design as it is, or one made from its parts. None stands for a part that is not given."""
    if isinstance(given, Design):
        check_agrees(given, procedure=procedure, p_value=p_value)
        return given
    procedure = DEFAULT_PROCEDURE if procedure is None else procedure
    return Design(given, as_procedure(procedure), p_value="normal" if p_value is None else p_value)


def scenario_of(design: Design) -> Scenario:
    """The design's scenario, for the functions that cannot work without one."""
    if design.scenario is None:
        raise ValueError("The design has no scenario. Add one to plan or simulate with.")
    return design.scenario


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


def check_trial_follows(design: Design, trial: Trial, called: str = "The trial") -> None:
    """Refuse a trial that was read with other settings than the design's `data`."""
