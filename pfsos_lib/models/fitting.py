"""Constant illness-death hazards fitted to a trial, to seed the planning of the next one."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import exprel

from ..common.labels import Floats
from ..common.readable import Readable
from ..trials.trial import ROUND_OFF, Trial, check_trial
from .illness_death import IllnessDeath
from .scenario import Scenario

if TYPE_CHECKING:
    from ..display.figures.canvas import Picture


@dataclass(frozen=True, eq=False, repr=False)
class HazardFit(Readable):
    """What `fit_hazards` finds.

    Attributes
    ----------
    trial : Trial
        The data that were fitted.
    control, experimental : IllnessDeath
        Each arm's constant hazards, per unit of the trial's time.

    Examples
    --------
    >>> import pfsos_lib as pf
    >>> scenario = pf.fit_hazards(pf.load_gbcs()).scenario(patients=1000, allocation=0.5)
    >>> scenario.patients, scenario.accrual
    (1000, 2050.0)
    """

    trial: Trial
    control: IllnessDeath
    experimental: IllnessDeath

    def scenario(self, **settings: Any) -> Scenario:
        """A `Scenario` with these hazards, and the trial's size, accrual and allocation.

        Parameters
        ----------
        **settings
            Arguments of `Scenario`, which replace the trial's. Dropout is 0 unless given, because
            a snapshot does not tell patients who left from those whose next visit is still to come.

        Returns
        -------
        Scenario
            It has no subgroups unless they are given.

        Examples
        --------
        >>> import pfsos_lib as pf
        >>> pf.fit_hazards(pf.load_gbcs()).scenario().patients
        686
        """
        like_the_trial: dict[str, Any] = {
            "control": self.control,
            "experimental": self.experimental,
            "patients": len(self.trial),
            "allocation": self.trial.arm.mean(),
        }
        if self.trial.entry is not None:
            like_the_trial["accrual"] = np.ptp(self.trial.entry)
        elif "accrual" not in settings:
            raise ValueError("The trial has no entry times, so give accrual=<its duration>.")
        return Scenario(**(like_the_trial | settings))

    def plot(self) -> "Picture":
        """The fitted curves over the Kaplan-Meier curves, to judge the constant hazards."""
        from ..display.figures.analysis import fit_figure

        return fit_figure(self)


def fit_hazards(trial: Trial) -> HazardFit:
    """Fit each arm's three hazards by maximum likelihood.

    A PFS event at the time of death counts as a death without progression. A patient whose PFS
    is censored before follow-up for death ends may have progressed since, or not: the
    likelihood sums over both paths.

    Parameters
    ----------
    trial : Trial
        For the hazards of a subgroup, pass ``trial.population(name)``.

    Returns
    -------
    HazardFit
        Both arms' constant hazards.

    Examples
    --------
    >>> import pfsos_lib as pf
    >>> fit = fit_hazards(pf.load_gbcs())
    >>> round(fit.experimental.progression / fit.control.progression, 1)
    0.7
    """
    check_trial("trial", trial)
    return HazardFit(trial, _fit_arm(trial, 0), _fit_arm(trial, 1))


def _fit_arm(trial: Trial, arm: int) -> IllnessDeath:
    who = trial.arm == arm
    free, had_event, died = trial.pfs_time[who], trial.pfs_event[who], trial.os_event[who]
    rest = trial.os_time[who] - free
    rest = np.where(rest > ROUND_OFF * free, rest, 0)
    died_first = had_event & died & (rest == 0)
    progressed = had_event & ~died_first
    if not (rest[progressed].sum() > 0 and free.sum() > 0):
        raise ValueError(
            f"No patient in the arm {trial.arm_names[arm]!r} is followed after a progression, so "
            "its hazard of death after progression cannot be estimated. Use a later snapshot."
        )
    counts = np.array([progressed.sum(), died_first.sum(), (progressed & died).sum()])
    exposure = np.array([free.sum(), free.sum(), rest[progressed].sum()])
    unseen = ~had_event & ((rest > 0) | died)
    if not unseen.any():
        return IllnessDeath(*(counts / exposure))
    gap, dies = rest[unseen], died[unseen]

    def deviance(log_hazards: Floats) -> float:
        hazards = progression, death, later_death = np.exp(log_hazards)
        leave = progression + death
        # Over the unseen gap: stay progression-free, or progress and stay alive. The slower
        # of the two decays is factored out, so that neither underflows.
        slower = min(leave, later_death)
        stays = np.exp(-(leave - slower) * gap)
        moves = progression * gap * exprel(-abs(leave - later_death) * gap)
        either_path = np.where(dies, stays * death + moves * later_death, stays + moves)
        seen = counts @ log_hazards - exposure @ hazards
        return -float(seen + np.sum(np.log(either_path) - slower * gap)) / len(free)

    start = np.log((counts + 0.5) / exposure)
    best = minimize(
        deviance, start, jac="3-point", bounds=[(x - 25, x + 10) for x in start], tol=1e-13
    )
    if abs(best.jac).max() > 1e-4:
        raise ValueError(f"The hazards of arm {trial.arm_names[arm]!r} did not converge.")
    return IllnessDeath(*np.exp(best.x))
