"""From a trial's patients to its analysis."""

from collections.abc import Mapping

import numpy as np

from ..closed_test.procedure import AnyProcedure
from ..common import checks
from ..common.frozen import Frozen
from ..common.hypotheses import population_of
from ..common.labels import DAYS_IN, ENDPOINTS, P_VALUES
from ..design.data import check_read_as, unbound_notes
from ..design.design import Design, as_design, check_dates
from ..design.layout import Given, Layout
from ..statistics.cut import Cut, cut_at
from ..trials.arrays import check_countable, counted
from ..trials.cutoffs import cutoff_in_trial
from ..trials.schedule import Schedule
from ..trials.snapshots import differences, on_one_footing
from ..trials.trial import Trial, members_of
from .notes import timing_notes, unit_notes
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
    _check_trial("trial", trial)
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
    given = _checked_given(design, given, through)
    snapshots = _checked_snapshots(snapshots, schedule)
    check_read_as(design.data, trial, "The trial")
    for name, snapshot in snapshots.items():
        check_read_as(design.data, snapshot, f"The {name} snapshot")
    _check_populations(trial, schedule)  # before a target in one is found to be out of reach

    # Each look's data is its own snapshot, or else the next one.
    aligned = on_one_footing([*snapshots.values(), trial])
    if unit := (trial.time_unit if trial.time_unit in DAYS_IN else schedule.time_unit):
        first_entry = aligned[-1].calendar_entry().min() * DAYS_IN[unit]
        check_dates(schedule, schedule.time_unit or unit, first_entry)
    places = [schedule.names.index(name) for name in snapshots]
    cuts: dict[str, Cut] = {}
    notes = [*unbound_notes(design.data, trial), *unit_notes(trial, schedule)]
    previous = -np.inf
    for number, look in enumerate(schedule.looks[: schedule.names.index(through) + 1]):
        place = int(np.searchsorted(places, number))
        source = aligned[place]
        try:
            cutoff = cutoff_in_trial(source, schedule, number, previous)
        except ValueError as error:
            if place == len(places):
                raise
            name = schedule.names[places[place]]
            raise ValueError(f"Is the {name} snapshot the right one? In it: {error}") from None
        cut = cuts[look.name] = cut_at(source, cutoff.time, design.p_value, counted(schedule))
        if not len(cut.data):
            raise ValueError(
                f"No patient has entered by the {look.name} cutoff, "
                f"{source.date_text(cutoff.time)}. Check that look's date."
            )
        notes += timing_notes(schedule, number, cut, cutoff.cause, previous)
        if look.name in snapshots:
            notes += differences(look.name, cut.data, cutoff.time, aligned[place + 1])
        previous = cutoff.time
    _check_populations(cuts[through].data, schedule)
    return Analysis(trial, cuts, schedule, design.procedure, design, snapshots, tuple(notes), given)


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
    _check_trial("trial", trial)
    checks.one_of("p_value", p_value, P_VALUES)
    within = [f"{endpoint} in {name}" for name in trial.populations for endpoint in ENDPOINTS]
    cut = cut_at(trial, None, p_value, [*ENDPOINTS, *within])
    return SnapshotAnalysis(trial, {"snapshot": cut})


def _check_trial(name: str, trial: Trial) -> None:
    checks.instance(name, trial, Trial, "use read_trial on a file or DataFrame")
    if not len(trial):
        raise ValueError(f"{name} has no patients. Was it cut before the first entry?")


def _checked_given(design: Design, given: Given | None, through: str) -> Given:
    """Each given hypothesis needs a p-value at each look so far that tests it."""
    layout = Layout(design.schedule, design.procedure)
    layout.spending_times(layout.placed(np.zeros(len(layout.counted))))  # which checks them
    p, names = layout.given_p(given), design.schedule.names
    missing = layout.tested & np.isnan(p)
    for look, h in np.argwhere(missing[: names.index(through) + 1]):
        if (name := layout.hypotheses[h]) in layout.given_hypotheses:
            raise ValueError(
                f"{name!r} is neither PFS nor OS, so it needs a p-value from you at the "
                f'{names[look]} look, as in given={{"{name}": {{"{names[look]}": 0.01}}}}. If it '
                "has none there, give 1."
            )
    return Frozen(given)


def _check_populations(trial: Trial, schedule: Schedule) -> None:
    for name in counted(schedule):
        if not members_of(trial, population_of(name)).any():
            raise ValueError(
                f"{name} has no patients: by the cutoff, no one is in the population "
                f"{population_of(name)!r}. Check how that population is defined."
            )


def _check_two_look_arguments(
    schedule: Schedule, through: object, snapshots: object, only: bool, snapshot: Trial | None
) -> None:
    if len(schedule.looks) != 2 or through is not None or snapshots:
        raise ValueError(
            "interim_only and interim_snapshot are short forms, for a schedule of two looks. Here, "
            f"use through= and snapshots= alone, with the names {checks.listing(schedule.names)}."
        )
    if snapshot is not None:
        _check_trial("interim_snapshot", snapshot)
        if only:
            raise ValueError("With interim_only, pass the interim data as trial, and no snapshot.")


def _checked_snapshots(given: Mapping[str, Trial] | None, schedule: Schedule) -> dict[str, Trial]:
    """In the order of the looks."""
    given = {} if given is None else given
    checks.instance("snapshots", given, Mapping, "use {the look's name: its trial}")
    for name, snapshot in given.items():
        checks.one_of("The look that is given a snapshot", name, schedule.names)
        _check_trial(f"The {name} snapshot", snapshot)
    if schedule.names[-1] in given:
        raise ValueError(
            f"The last look, {schedule.names[-1]!r}, takes no snapshot: its data is the trial."
        )
    return {name: given[name] for name in schedule.names if name in given}
