"""From a trial's patients to its analysis."""

from collections.abc import Mapping

import numpy as np

from ..closed_test.procedure import AnyProcedure
from ..common import checks
from ..common.frozen import Frozen
from ..common.labels import ENDPOINTS, P_VALUES
from ..design.design import Design, as_design
from ..design.layout import Given, Layout
from ..statistics.cut import cut_at
from ..trials.arrays import check_countable
from ..trials.schedule import Schedule
from ..trials.trial import Trial, check_trial
from .looks import checked_snapshots, cut_looks
from .results import Analysis, SnapshotAnalysis


def analyse(
    trial: Trial,
    schedule: Schedule | Design,
    procedure: AnyProcedure | str | None = None,
    *,
    through: str | None = None,
    snapshots: Mapping[str, Trial] | None = None,
    interim_only: bool = False,
    interim_snapshot: Trial | None = None,
    p_value: str | None = None,
    given: Given | None = None,
) -> Analysis:
    """Cut the trial at each look, and run the closed test.

    A trial with strata gets stratified tests.

    Parameters
    ----------
    trial : Trial
        The latest data. It must have the populations that the hypotheses name.
    schedule : Schedule or Design
        A design also fixes the procedure and the `p_value`, and refuses a trial that was read
        with other settings than its own.
    procedure : Procedure, Graph or str, optional
        Without a design, the default is EX/LAST.
    through : str, optional
        The latest look that has taken place. By default, the schedule's last.
    snapshots : mapping, optional
        By look, the data as it was then, so that an earlier look stands as it was. A look without
        one is cut from the next data there is.
    interim_only, interim_snapshot : optional
        With two looks, short forms of `through` and `snapshots` for the first.
    p_value : {"normal", "permutation"}, optional
        As in `logrank`. It changes no level. Without a design, the default is "normal".
    given : mapping, optional
        The one-sided p-values of a graph's given hypotheses, by hypothesis and look, as in
        ``{"ORR": {"IA1": 0.0004}}``.

    Returns
    -------
    Analysis
        The tests, levels and decisions, with their reasons.

    Examples
    --------
    >>> import pfsos_lib as pf
    >>> trial, schedule = pf.load_gbcs(), pf.Schedule(pfs_events=250, os_events=160)
    >>> analyse(trial, schedule, "EX/GS/LAST").rejected
    {'PFS': 'interim', 'OS': None}
    >>> analyse(trial.cut("1990-07-01"), schedule, through="interim").pending
    ('OS',)
    >>> graph = pf.Graph({"PFS": 0.025, "ORR": 0}, edges={"PFS": {"ORR": 1}})
    >>> final = pf.Look("final", pfs_events=250, tests=["PFS", "ORR"])
    >>> once = pf.Schedule(pfs_events=250, looks=[final])
    >>> analyse(trial, once, graph, given={"ORR": {"final": 0.01}}).rejected
    {'PFS': 'final', 'ORR': 'final'}
    """
    check_trial("trial", trial)
    design = as_design(schedule, procedure, p_value)
    schedule = design.schedule
    if interim_only or interim_snapshot is not None:
        _check_two_look_arguments(schedule, through, snapshots, interim_only, interim_snapshot)
        if interim_snapshot is None:
            through = schedule.names[0]
        else:
            snapshots = {schedule.names[0]: interim_snapshot}
    through = schedule.names[-1] if through is None else through
    checks.one_of("through", through, schedule.names)
    check_countable(schedule)
    looks_seen = schedule.names.index(through) + 1
    given = checked_given(Layout(schedule, design.procedure), given, looks_seen)
    snapshots = checked_snapshots(snapshots, schedule)
    cuts, notes = cut_looks(trial, schedule, through, snapshots, design.p_value, design.data)
    return Analysis(trial, cuts, schedule, design.procedure, design, snapshots, notes, given)


def analyse_snapshot(trial: Trial, *, p_value: str = "normal") -> SnapshotAnalysis:
    """The log-rank tests and their correlation on the data as it stands.

    Parameters
    ----------
    trial : Trial
        It needs no entry times. PFS and OS are tested in all patients, and in each population.
    p_value : {"normal", "permutation"}, default "normal"
        As in `logrank`.

    Returns
    -------
    SnapshotAnalysis
        The tests, with no closed test and no decision.

    Examples
    --------
    >>> import pfsos_lib as pf
    >>> print(analyse_snapshot(pf.load_gbcs()).correlation.iloc[0, 1].round(2))
    0.67
    """
    check_trial("trial", trial)
    checks.one_of("p_value", p_value, P_VALUES)
    within = [f"{endpoint} in {name}" for name in trial.populations for endpoint in ENDPOINTS]
    cut = cut_at(trial, None, p_value, [*ENDPOINTS, *within])
    return SnapshotAnalysis(trial, {"snapshot": cut})


def checked_given(layout: Layout, given: Given | None, looks_seen: int) -> Given:
    """Each given hypothesis needs a p-value at each look so far that tests it."""
    layout.spending_times(layout.placed(np.zeros(len(layout.counted))))  # which checks them
    p, names = layout.given_p(given), layout.schedule.names
    missing = layout.tested & np.isnan(p)
    for look, h in np.argwhere(missing[:looks_seen]):
        if (name := layout.hypotheses[h]) in layout.given_hypotheses:
            raise ValueError(
                f"{name!r} is neither PFS nor OS, so it needs a p-value from you at the "
                f'{names[look]} look, as in given={{"{name}": {{"{names[look]}": 0.01}}}}. If it '
                "has none there, give 1."
            )
    return Frozen(given)


def _check_two_look_arguments(
    schedule: Schedule, through: object, snapshots: object, only: bool, snapshot: Trial | None
) -> None:
    if len(schedule.looks) != 2 or through is not None or snapshots:
        raise ValueError(
            "interim_only and interim_snapshot are short forms, for a schedule of two looks. Here, "
            f"use through= and snapshots= alone, with the names {checks.listing(schedule.names)}."
        )
    if snapshot is not None:
        check_trial("interim_snapshot", snapshot)
        if only:
            raise ValueError("With interim_only, pass the interim data as trial, and no snapshot.")
