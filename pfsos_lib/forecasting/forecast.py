"""From a running trial to the dates of its looks to come."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from ..analysis.analyse import checked_given
from ..analysis.looks import check_dates_in, checked_snapshots, cut_looks
from ..analysis.notes import reading_cautions, unit_notes
from ..common import checks
from ..common.frozen import Frozen
from ..common.hypotheses import by_hypothesis
from ..common.labels import DAYS_IN, Floats
from ..design.data import check_read_as, unbound_notes
from ..design.design import Design
from ..design.layout import Given, Layout
from ..models.scenario import MAX_PATIENTS, Scenario, check_scenario
from ..simulation.batch import joined_summaries, keep_freed_memory, trials_in_batch
from ..statistics.cut import Cut
from ..trials.arrays import check_countable, counted
from ..trials.cutoffs import on_scale_of
from ..trials.look import Look
from ..trials.schedule import Schedule, check_schedule
from ..trials.trial import Trial, check_trial
from .continuing import Model, continued
from .fitting import fitted_dropout, fitted_entry
from .grouping import assumed_groups, fitted_groups, per_unit_of_trial
from .results import Forecast
from .standing import Standing, is_enrolling, standing_of, stray_patients
from .testing import tested
from .timing import cutoffs_to_come, dates_to_come, looks_so_far

MAX_DRAWS = 100_000
_SILENT_DAYS = 183
_POINTS_OF_FAN = 80


def forecast(
    trial: Trial,
    schedule: Schedule | Design,
    *,
    patients: int | None = None,
    draws: int = 2000,
    seed: int | None = None,
    lost_after: float | None = None,
    alive_today: bool | None = None,
    blinded: bool = True,
    scenario: Scenario | None = None,
    given: Given | None = None,
    snapshots: Mapping[str, Trial] | None = None,
) -> Forecast:
    """Forecast when each look still to come will take place. Today is the end of the data.

    Each draw takes the hazards of an illness-death model from their posterior, continues the
    patients from where they stand, enrols those still to come, and applies the schedule's rules.

    Parameters
    ----------
    trial : Trial
        The data so far, with entry times.
    schedule : Schedule or Design
        Give a look that has taken place its actual `date`, if that was not the day of its target.
    patients : int, optional
        How many will have entered in the end. Without it enrolment is over, unless patients are
        still entering and a design's scenario plans for more.
    draws : int, default 2,000
        How many times the trial is continued.
    seed : int, optional
        Without one, a seed is drawn and kept in the result.
    lost_after : float, optional
        The silence, in the trial's unit of time, after which a living patient counts as lost. The
        default is six months or, if no unit is known, a quarter of the time since the first entry.
    alive_today : bool, optional
        Whether deaths are heard of at once, so that a patient who is followed has lived until
        today. If not, they go on from their last contact. By default the recent deaths decide.
    blinded : bool, default True
        Whether the arms are pooled and never read. Only an unblinded forecast has a `power`.
    scenario : Scenario, optional
        Its hazards and dropout replace the fitted ones, which makes the power conditional. It is
        in the schedule's unit of time. This and the next two arguments need `blinded=False`.
    given : mapping, optional
        The p-values of given hypotheses, as in `analyse`: those seen, and any that are assumed.
    snapshots : mapping, optional
        By look, the data as it was then, as in `analyse`.

    Returns
    -------
    Forecast
        Print it for the dates and the assumptions.

    Examples
    --------
    >>> import pfsos_lib as pf
    >>> scenario, schedule = pf.paper.power_study(model=1)
    >>> trial = scenario.draw(seed=1)
    >>> so_far = trial.cut(trial.cutoff("OS", 450))
    >>> dates = forecast(so_far, schedule, patients=len(trial), seed=1).dates()
    >>> list(dates.index), list(dates)
    (['final'], ['lower', 'median', 'upper'])
    """
    blinded = checks.flag("blinded", blinded)
    check_trial("trial", trial, needs_arms=not blinded)
    design = schedule if isinstance(schedule, Design) else None
    schedule = schedule.schedule if isinstance(schedule, Design) else schedule
    check_schedule(schedule)
    check_countable(schedule)
    data, p_value = (design.data, design.p_value) if design else ({}, "normal")
    if blinded:
        _check_not_given(scenario=scenario, given=given, snapshots=snapshots)
        trial = replace(trial, blinded=True)  # from here on there are no arms to read
    check_read_as(data, trial, "The trial")
    draws = checks.whole("draws", draws, at_most=MAX_DRAWS)
    seed = checks.seed(seed)
    alive_today = None if alive_today is None else checks.flag("alive_today", alive_today)

    standing = standing_of(trial, _silence(trial, schedule, lost_after), alive_today)
    to_come = _planned(standing, design, patients) - len(trial)
    looks = _looks_on_calendar(trial, schedule)
    past = looks_so_far(standing, looks, to_come)
    _check_some_to_come(standing, past, schedule)
    notes = [
        *reading_cautions(trial, {}),
        *unbound_notes(data, trial),
        *unit_notes(trial, schedule),
    ]
    cuts: dict[str, Cut] = {}
    snapshots = checked_snapshots(snapshots, schedule)
    for name in snapshots:
        checks.one_of("Only a look that is past has a snapshot, so the name", name, past)
    if design and not blinded:
        checked_given(Layout(schedule, design.procedure), given, len(past))
    if past and not blinded:
        cuts, on_cuts = cut_looks(trial, schedule, list(past)[-1], snapshots, p_value, data)
        notes += on_cuts
        for name, cut in cuts.items():  # a snapshot's calendar can start on another day
            past[name] = cut.cutoff + (trial.calendar_time(x) if (x := cut.data.origin) else 0)
    notes += _doubts(trial, standing, design, closed_unasked=patients is None and not to_come)

    model = _model(standing, schedule, scenario, to_come)
    previous = max(past.values(), default=-np.inf)
    cutoffs, summaries = [], []
    fans: dict[str, list[Floats]] = {name: [] for name in counted(schedule)}
    places = np.unique(
        np.linspace(0, standing.followed.sum() + to_come - 1, _POINTS_OF_FAN).astype(int)
    )
    for random, size in _batches(seed, draws, len(trial) + to_come):
        rest = continued(model, random, size)
        dates = {name: dates_to_come(standing, rest, name) for name in fans}
        cutoffs.append(cutoffs_to_come(standing, rest, dates, looks[len(past) :], previous))
        for name, fan in fans.items():
            fan.append(dates[name][:, places])
        if not blinded:
            summaries.append(
                tested(standing, rest, cutoffs[-1], list(cuts.values()), schedule, p_value)
            )
    return Forecast(
        trial=trial,
        schedule=schedule,
        design=design,
        scenario=scenario,
        patients=len(trial) + to_come,
        seed=seed,
        past=Frozen(past),
        notes=tuple(dict.fromkeys(notes)),
        _standing=standing,
        _cutoffs=np.concatenate(cutoffs),
        _more_events=places + 1,
        _event_dates={name: np.concatenate(fan) for name, fan in fans.items()},
        _summary=None if blinded else joined_summaries(summaries),
        _given=Frozen(by_hypothesis("given", given, '{"ORR": {"IA1": 0.0004}}')),
    )


def _doubts(
    trial: Trial, standing: Standing, design: Design | None, closed_unasked: bool
) -> Iterator[str]:
    if len(stray := stray_patients(trial)):
        yield (
            f"Check: today is taken to be {trial.date_text(standing.today)} only because of the "
            f"patient {checks.listing(trial.id[stray].tolist())}. All other dates are much "
            "earlier. If that one is mistyped, so is the whole forecast: correct it."
        )
    advice = "If enrolment is still open, give the planned number as patients=."
    if closed_unasked and is_enrolling(standing):
        yield f"Patients entered until very recently, but no more are expected. {advice}"
    elif closed_unasked and design and design.scenario and design.scenario.patients > len(trial):
        yield (
            f"Check: the design plans for {design.scenario.patients:,} patients, but none has "
            f"entered lately, so enrolment is taken to have ended at {len(trial):,}. {advice}"
        )


def _model(
    standing: Standing, schedule: Schedule, scenario: Scenario | None, to_come: int
) -> Model:
    if not (to_come or standing.followed.any()):
        raise ValueError(
            "No patient is still followed and none is still to enter, so no more events can come. "
            "If living patients were counted as lost too soon, raise lost_after=."
        )
    entry = fitted_entry(standing)
    if to_come and not entry.time_at_risk.all():
        raise ValueError("Most patients entered today, so the rate of entry cannot be fitted yet.")
    if scenario is None:
        groups = fitted_groups(standing, schedule)
        return Model(standing, *groups, fitted_dropout(standing), entry, to_come)
    check_scenario(scenario)
    of_os, of_pfs = (scenario._dropout[name] for name in ("OS", "PFS"))
    dropout = [x * per_unit_of_trial(standing, schedule) for x in (of_os, of_pfs - of_os)]
    return Model(standing, *assumed_groups(standing, schedule, scenario), dropout, entry, to_come)


def _batches(seed: int, draws: int, patients: int) -> Iterator[tuple[np.random.Generator, int]]:
    keep_freed_memory()
    random, size = np.random.default_rng(seed), trials_in_batch(patients)
    for done in range(0, draws, size):
        yield random, min(size, draws - done)


def _silence(trial: Trial, schedule: Schedule, lost_after: float | None) -> float:
    if lost_after is not None:
        return checks.number("lost_after", lost_after, at_least=0)
    if trial.time_unit == "days":
        return _SILENT_DAYS
    if unit := trial.time_unit if trial.time_unit in DAYS_IN else schedule.time_unit:
        return 6 * DAYS_IN["months"] / DAYS_IN[unit]
    return float(trial.last_date() - trial.calendar_entry().min()) / 4


def _planned(standing: Standing, design: Design | None, patients: int | None) -> int:
    enrolled = len(standing.trial)
    if patients is None:
        if design and design.scenario and is_enrolling(standing):
            return max(design.scenario.patients, enrolled)
        return enrolled
    patients = checks.whole("patients", patients, at_most=MAX_PATIENTS)
    if patients < enrolled:
        raise ValueError(
            f"{enrolled:,} patients are already enrolled, which is more than patients={patients}. "
            "Give the number that will have entered in the end, or none if enrolment is over."
        )
    return patients


def _looks_on_calendar(trial: Trial, schedule: Schedule) -> list[Look]:
    check_dates_in(trial, schedule)
    return [on_scale_of(trial, look, schedule.time_unit) for look in schedule.looks]


def _check_some_to_come(standing: Standing, past: Mapping[str, float], schedule: Schedule) -> None:
    last, as_text = schedule.names[-1], standing.trial.date_text
    if last in past:
        raise ValueError(
            f"Every look is already past: the {last} look was due on {as_text(past[last])}, and "
            f"the data end on {as_text(standing.today)}. There is nothing to forecast, so analyse "
            "the trial."
        )


def _check_not_given(**arguments: object) -> None:
    for name, value in arguments.items():
        if value:
            raise ValueError(
                f"A blinded forecast cannot use {name}=, which serves to compare the arms. Leave "
                "it out or, if you may see the arms, pass blinded=False."
            )
