"""One trial's patients, and what was known of them on a given date."""

import datetime
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ..common import checks
from ..common.dates import Date, checked_date
from ..common.frozen import Frozen
from ..common.hypotheses import endpoint_of, events_of, is_computed, population_of
from ..common.labels import ENDPOINTS, Counts, Flags, Floats
from ..common.readable import Readable
from .problems import DataError, problem_at

# Times closer than this share of the largest time or date differ by round-off alone.
ROUND_OFF = 1e-9
CAUTION = "Check: "  # starts a line of `reading` that every analysis repeats
COLUMNS = ("id", "arm", "entry", "pfs_time", "pfs_event", "os_time", "os_event", "stratum")
_FLAGS = ("arm", "pfs_event", "os_event")
_TIMES = ("pfs_time", "os_time")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Trial(Readable):
    """The patients of a two-arm trial, one array element each.

    Parameters
    ----------
    arm : array_like
        1 for experimental, and 0 for control.
    pfs_time, os_time : array_like
        The times to the event or to censoring, counted from entry.
    pfs_event, os_event : array_like
        1 for an event, and 0 for censoring.
    entry : array_like, optional
        The calendar time of entry. A trial cannot be cut without it.
    id : array_like, optional
        What matches the patients of two snapshots. By default it is 1, 2, ...
    stratum : array_like, optional
        Each patient's stratum. With it, the tests are stratified.
    populations : mapping, optional
        By name, 1 for each patient in that population and 0 for the others. The hypothesis
        "OS in high" is about the population "high". Populations may overlap.
    origin : datetime.date, optional
        With it, entry is in days after that date.
    added_day : bool, default False
        Whether the day of entry counts as day 1, as in CDISC ADTTE.
    time_unit : str, default "time units"
        The unit of all times. With an `origin` it is days.
    arm_names : (str, str), optional
        The names of the control arm and of the experimental arm.
    reading : tuple of str, optional
        How a file was read.
    checksum : str, optional
        That file's SHA-256.
    read_with : mapping, optional
        Those settings of `read_trial` that a design can fix, as far as they were given.
    blinded : bool, default False
        Whether the arms are withheld. Every `arm` is then 0, and the trial serves only a forecast.

    Raises
    ------
    DataError
        If values are missing or impossible.

    Examples
    --------
    >>> trial = Trial(arm=[0, 1, 1], entry=[0, 1, 6], pfs_time=[2, 5, 1], pfs_event=[1, 1, 0],
    ...               os_time=[3, 7, 1], os_event=[1, 0, 0])
    >>> trial.cutoff("OS", 1)
    3.0
    >>> trial.cut(3).to_frame()
       id  arm  entry  pfs_time  pfs_event  os_time  os_event
    0   1    0    0.0       2.0          1      3.0         1
    1   2    1    1.0       2.0          0      2.0         0
    """

    arm: Counts
    pfs_time: Floats
    pfs_event: Flags
    os_time: Floats
    os_event: Flags
    entry: Floats | None = None
    id: NDArray[Any] = None  # type: ignore[assignment]  # 1, 2, ... unless given
    stratum: NDArray[Any] | None = None
    populations: Mapping[str, Flags] = field(default_factory=Frozen)
    origin: datetime.date | None = None
    added_day: bool = False
    time_unit: str = "time units"
    arm_names: tuple[str, str] = ("control", "experimental")
    reading: tuple[str, ...] = ()
    checksum: str | None = None
    read_with: Mapping[str, Any] = field(default_factory=Frozen)
    blinded: bool = False

    def __post_init__(self) -> None:
        checks.instance("read_with", self.read_with, Mapping, "read_trial fills it in")
        checks.store(self, read_with=Frozen(self.read_with))
        if checks.flag("blinded", self.blinded):
            checks.store(self, arm=np.zeros(np.shape(self.os_time)))
        if self.id is None:
            checks.store(self, id=np.arange(1, np.size(self.arm) + 1))
        if self.origin is not None:
            checks.instance("origin", self.origin, datetime.date, "use datetime.date(y, m, d)")
            checks.store(self, origin=checked_date("origin", self.origin), time_unit="days")
        checks.instance("populations", self.populations, Mapping, 'use {"high": its 1s and 0s}')
        checks.same_order({**self._columns(), **self.populations})
        columns = {name: _column(name, values) for name, values in self._columns().items()}
        if len({column.shape for column in columns.values()}) > 1 or columns["arm"].ndim != 1:
            shapes = ", ".join(f"{name} {column.shape}" for name, column in columns.items())
            raise ValueError(f"Each column needs one value a patient, but the shapes are {shapes}.")
        rows = np.arange(len(columns["arm"]))
        found = [
            problem
            for where, name, what in _faults(columns, self.added_day)
            for problem in problem_at(where, name, what, rows, columns[name])
        ]
        if found:
            raise DataError(found, "rows are positions, counted from 0")
        for name in _FLAGS:
            columns[name] = columns[name].astype(int if name == "arm" else bool)
        for column in columns.values():
            column.flags.writeable = False
        checks.store(self, **columns, populations=_checked_populations(self.populations, len(rows)))

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A copy's arrays would be writeable, as would those that come from another process."""
        vars(self).update(state)
        for column in (*self._columns().values(), *self.populations.values()):
            column.flags.writeable = False

    def __len__(self) -> int:
        return len(self.arm)

    def endpoint(self, endpoint: str) -> tuple[Floats, Flags]:
        """The times and event flags of "PFS" or "OS".

        Parameters
        ----------
        endpoint : {"PFS", "OS"}
            Which of the two.

        Returns
        -------
        time : ndarray of float
            Each patient's time since entry.
        event : ndarray of bool
            Whether that time ended in an event.

        Examples
        --------
        >>> import pfsos_lib as pf
        >>> time, event = pf.load_gbcs().endpoint("OS")
        >>> len(time), int(event.sum())
        (686, 171)
        """
        checks.one_of("endpoint", endpoint, ENDPOINTS)
        if endpoint == "PFS":
            return self.pfs_time, self.pfs_event
        return self.os_time, self.os_event

    def population(self, name: str) -> "Trial":
        """The patients of one of the `populations`, as a trial of their own.

        Parameters
        ----------
        name : str
            The population's name.

        Returns
        -------
        Trial
            Its patients, on the same calendar.

        Examples
        --------
        >>> import pfsos_lib as pf
        >>> trial = pf.Trial(arm=[0, 1, 1], pfs_time=[2, 5, 1], pfs_event=[1, 1, 0],
        ...                  os_time=[3, 7, 1], os_event=[1, 0, 0], populations={"high": [1, 0, 1]})
        >>> trial.population("high").id.tolist()
        [1, 3]
        """
        return self._only(members_of(self, name), self._columns())

    def cutoff(self, endpoint: str, events: int) -> float:
        """The calendar time of the `events`-th event of "PFS", "OS" or, say, "OS in high".

        Parameters
        ----------
        endpoint : str
            The endpoint whose events count, in all patients or in a population.
        events : int
            The target. It is an error if the trial never reaches it.

        Returns
        -------
        float
            A time on the scale of `entry`.

        Examples
        --------
        >>> import pfsos_lib as pf
        >>> trial = pf.load_gbcs()
        >>> trial.date_text(trial.cutoff("PFS", 250))
        '1990-06-21'
        """
        if not (isinstance(endpoint, str) and is_computed(endpoint)):
            checks.one_of("endpoint", endpoint, ENDPOINTS)
        time, event = self.endpoint(endpoint_of(endpoint))
        events = checks.whole("events", events)
        dates = (self._start() + time)[event & members_of(self, population_of(endpoint))]
        if events > len(dates):
            what = events_of(endpoint)
            raise ValueError(
                f"The target of {events} {what} is never reached: the trial has {len(dates)}. "
                "Lower the target, give the actual cutoff date, or, if the trial is still "
                "running, analyse the interim only."
            )
        return float(np.partition(dates, events - 1)[events - 1])

    def cut(self, date: Date) -> "Trial":
        """The trial as known on `date`: later events censored, later entrants left out.

        Parameters
        ----------
        date : date, str or float
            A date, such as "1990-07-01", or a number on the scale of `entry`.

        Returns
        -------
        Trial
            The data of that date. An event on the date itself counts.

        Examples
        --------
        >>> import pfsos_lib as pf
        >>> int(pf.load_gbcs().cut("1990-06-21").pfs_event.sum())  # two events share that day
        251
        """
        cutoff = self.calendar_time(date)
        start = self._start()
        last = cutoff + self.tolerance(cutoff)
        columns = self._columns()
        for endpoint in ("pfs", "os"):
            time, event = columns[f"{endpoint}_time"], columns[f"{endpoint}_event"]
            seen = start + time <= last
            follow_up = np.maximum(cutoff - start, self.added_day)
            columns[f"{endpoint}_time"] = np.where(seen, time, follow_up)
            columns[f"{endpoint}_event"] = event & seen
        columns["pfs_time"] = np.minimum(columns["pfs_time"], columns["os_time"])
        return self._only(columns["entry"] <= last, columns)

    def calendar_time(self, date: Date) -> float:
        """A date, or a number on the scale of `entry`, as a number on that scale.

        Parameters
        ----------
        date : date, str or float
            A date needs a trial with an `origin`.

        Returns
        -------
        float
            The days since `origin`, or the number as it was given.

        Examples
        --------
        >>> import pfsos_lib as pf
        >>> trial = pf.load_gbcs()
        >>> trial.calendar_time("1990-07-01") - trial.calendar_time("1990-06-21")
        10.0
        """
        date = checked_date("date", date)
        if isinstance(date, float):
            return date
        if self.origin is None:
            raise ValueError(
                f"The cutoff {date} is a date, but this trial's entry times are plain numbers. "
                "Give the cutoff as a number on the same scale."
            )
        return float((date - self.origin).days)

    def date_text(self, time: float) -> str:
        """A calendar time as people read it: a date if the trial has dates.

        Parameters
        ----------
        time : float
            A time on the scale of `entry`.

        Returns
        -------
        str
            The date as YYYY-MM-DD, or else the number.

        Examples
        --------
        >>> import pfsos_lib as pf
        >>> pf.load_gbcs().date_text(0)
        '1984-04-25'
        """
        if self.origin is None:
            return f"{time:.6g}"
        return str(self.origin + datetime.timedelta(days=int(np.floor(round(time, 6)))))

    def to_frame(self) -> pd.DataFrame:
        """One row a patient, in the layout of the plain file.

        Returns
        -------
        DataFrame
            A copy of the data. Each population is a column of 1s and 0s under its own name, which
            `read_trial` reads back with ``populations={"high": {"high": 1}}``. A blinded trial has
            no column `arm`.

        Examples
        --------
        >>> import pfsos_lib as pf
        >>> list(pf.load_gbcs().to_frame())
        ['id', 'arm', 'entry', 'pfs_time', 'pfs_event', 'os_time', 'os_event']
        """
        frame = pd.DataFrame(self._columns()).astype({"pfs_event": int, "os_event": int})
        for name, members in self.populations.items():
            frame[name] = members.astype(int)
        if self.origin is not None and self.entry is not None:
            frame["entry"] = pd.Timestamp(self.origin) + pd.to_timedelta(self.entry, unit="D")
        return frame.drop(columns="arm") if self.blinded else frame

    def _date_of(self, hypothesis: str, events: int) -> float:
        """As `cutoff`, but infinite if the data do not reach the target."""
        is_reached = events <= event_count(self, hypothesis)
        return self.cutoff(hypothesis, events) if is_reached else np.inf

    def _columns(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in COLUMNS if getattr(self, name) is not None}

    def _only(self, kept: Flags, columns: Mapping[str, Any]) -> "Trial":
        populations = {name: members[kept] for name, members in self.populations.items()}
        columns = {name: column[kept] for name, column in columns.items()}
        return replace(self, **columns, populations=populations)

    def calendar_entry(self) -> Floats:
        """`entry`, or an error that says what cannot be done without it.

        Returns
        -------
        ndarray of float
            Each patient's calendar time of entry.

        Examples
        --------
        >>> import pfsos_lib as pf
        >>> float(pf.load_gbcs().calendar_entry().min())
        0.0
        """
        if self.entry is None:
            raise ValueError(
                "This trial has no entry times, so it has no calendar and no event-driven cut. "
                "Add an entry column, or use analyse_snapshot(trial) for both tests and their "
                "correlation on the data as it stands."
            )
        return self.entry

    def last_date(self) -> float:
        """The latest calendar time of which the data tell.

        Returns
        -------
        float
            The last death or end of follow-up, on the scale of `entry`.

        Examples
        --------
        >>> import pfsos_lib as pf
        >>> trial = pf.load_gbcs()
        >>> trial.date_text(trial.last_date())
        '1992-06-15'
        """
        return float((self._start() + self.os_time).max())

    def _start(self) -> Floats:
        """The calendar time at which each patient's clock reads 0."""
        return self.calendar_entry() - self.added_day

    def tolerance(self, cutoff: float) -> float:
        """Round-off in a cut at this date; by design it does not depend on later data.

        Parameters
        ----------
        cutoff : float
            A time on the scale of `entry`.

        Returns
        -------
        float
            Times that are no further apart count as equal.

        Examples
        --------
        >>> import pfsos_lib as pf
        >>> f"{pf.load_gbcs().tolerance(2000):.0e}"
        '2e-06'
        """
        first = float(self._start().min(initial=cutoff))
        return ROUND_OFF * max(abs(cutoff), abs(first), cutoff - first)


def check_trial(name: str, trial: Trial, *, needs_arms: bool = True) -> None:
    checks.instance(name, trial, Trial, "use read_trial on a file or DataFrame")
    if not len(trial):
        raise ValueError(f"{name} has no patients. Was it cut before the first entry?")
    if needs_arms and trial.blinded:
        raise ValueError(
            f"{name} was read blinded, so it has no arms to compare, and serves only a blinded "
            "forecast. Read it again with its arms."
        )


def members_of(trial: Trial, population: str | None) -> Flags:
    """Who is in this population. None stands for all patients."""
    if population is None:
        return np.ones(len(trial), dtype=bool)
    if population not in trial.populations:
        known = checks.listing(trial.populations) or "none"
        raise ValueError(
            f"The trial has no population {checks.show(population)}; it has {known}. Correct the "
            f'name, or read the trial with populations={{"{population}": {{"COLUMN": "VALUE"}}}}.'
        )
    return trial.populations[population]


def patients_of(trial: Trial, hypothesis: str) -> Trial:
    """Those whom a computed hypothesis is about."""
    population = population_of(hypothesis)
    return trial if population is None else trial.population(population)


def event_count(trial: Trial, hypothesis: str) -> int:
    _, event = trial.endpoint(endpoint_of(hypothesis))
    return int(np.count_nonzero(event & members_of(trial, population_of(hypothesis))))


def check_population_name(name: Any) -> None:
    """It must be able to follow "OS in ", and to head a column of its own."""
    is_usable = isinstance(name, str) and name.isprintable() and is_computed(f"OS in {name}")
    if not is_usable or "&" in name or name in COLUMNS:
        raise ValueError(
            f'A population needs a name of its own, such as "high", not {checks.show(name)}. It '
            "cannot be that of one of a trial's columns, hold '&', or have spaces around it."
        )


def _checked_populations(given: Mapping[str, Any], patients: int) -> Frozen:
    checked = {}
    for name, values in given.items():
        check_population_name(name)
        members = _column(f"The population {name!r}", values)
        if members.shape != (patients,) or not np.isin(members, (0, 1)).all():
            raise ValueError(
                f"The population {name!r} needs a 1 or a 0 for each of the {patients:,} patients."
            )
        checked[name] = members.astype(bool)
        checked[name].flags.writeable = False
    return Frozen(checked)


def impossible(columns: Mapping[str, Any], added_day: bool) -> Iterator[tuple[Flags, str, str]]:
    """Where known values cannot be true, in which column, and why."""
    for name in _TIMES:
        time = columns[name]
        yield time < 0, name, "is negative"
        yield (time >= 0) & (time < added_day), name, "is before day 1, the day of entry"
    pfs, os = columns["pfs_time"], columns["os_time"]
    late = (pfs > os * (1 + ROUND_OFF)) & (os >= 0)
    yield late, "pfs_time", "is after death or the end of OS follow-up"
    ids = pd.Series(columns["id"])
    yield (ids.duplicated(keep=False) & ids.notna()).to_numpy(), "id", "is repeated"


def _faults(columns: Mapping[str, Any], added_day: bool) -> Iterator[tuple[Flags, str, str]]:
    for name, column in columns.items():
        if name in _FLAGS:
            yield (column != 0) & (column != 1), name, "is not 0 or 1"
        elif name in (*_TIMES, "entry"):
            yield ~np.isfinite(column), name, "is missing or infinite"
        else:
            yield pd.isna(column), name, "is missing"
    yield from impossible(columns, added_day)


def _column(name: str, values: Any) -> NDArray[Any]:
    """A private copy, so that the caller's later changes cannot reach the trial."""
    if name in ("id", "stratum"):
        return np.array(values)
    try:
        if np.asarray(values).dtype.kind in "mM":
            raise TypeError("found dates or durations")
        return np.array(values, dtype=float)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"{name} must hold numbers ({error}). read_trial converts dates and words."
        ) from None
