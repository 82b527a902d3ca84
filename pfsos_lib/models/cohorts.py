"""A scenario's patients in cohorts: those who share an arm, hazards and subgroups.

Without subgroups the cohorts are the two arms. Whatever is drawn or expected in a population is a
sum over the cohorts in it.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from ..common import checks
from ..common.hypotheses import population_of
from ..common.labels import ENDPOINTS
from .illness_death import IllnessDeath

if TYPE_CHECKING:
    from .scenario import Scenario

ARMS = ("control", "experimental")


@dataclass(frozen=True)
class Subgroup:
    """Some of a scenario's patients, who have hazards of their own.

    A scenario's subgroups are nested: each lies within all that have a larger share. A patient has
    the hazards of the smallest one that holds them, or else the scenario's. Each arm has the same
    share in the subgroup, to the nearest patient, as when randomisation is stratified by it.
    Members enter at the same pace as the others.

    Parameters
    ----------
    share : float
        Its fraction of all patients, including those of any smaller subgroup. With 1 it holds
        everyone, and the scenario's own two arms are not used.
    control, experimental : IllnessDeath
        The hazards of its members who are in no smaller subgroup.

    Examples
    --------
    >>> import pfsos_lib as pf
    >>> usual, better = IllnessDeath.from_medians(5, 12), IllnessDeath.from_medians(8, 18)
    >>> high = Subgroup(0.4, control=usual, experimental=better)
    >>> scenario = pf.Scenario(usual, usual, patients=500, accrual=18, subgroups={"high": high})
    >>> len(scenario.draw(seed=1).population("high"))
    200
    """

    share: float
    control: IllnessDeath
    experimental: IllnessDeath

    def __post_init__(self) -> None:
        checks.store(self, share=checks.number("share", self.share, above=0, at_most=1))
        check_arms(self)


class Cohort(NamedTuple):
    arm: int  # 1 for experimental
    model: IllnessDeath
    size: int
    subgroups: tuple[str, ...]  # all that hold it

    def is_in(self, population: str | None) -> bool:
        """None stands for all patients."""
        return population is None or population in self.subgroups


def check_arms(owner: "Scenario | Subgroup") -> None:
    for arm in ARMS:
        checks.instance(arm, getattr(owner, arm), IllnessDeath, "use IllnessDeath(λ01, λ02, λ12)")


def all_cohorts(scenario: "Scenario") -> Iterator[Cohort]:
    """Control's first. Within an arm they go from the outside in, and none is empty."""
    names, layers = tuple(scenario.subgroups), [scenario, *scenario.subgroups.values()]
    for arm, patients in enumerate(scenario.arm_sizes):
        within = [patients, *(round(x.share * patients) for x in scenario.subgroups.values()), 0]
        for depth, layer in enumerate(layers):
            if size := within[depth] - within[depth + 1]:
                yield Cohort(arm, getattr(layer, ARMS[arm]), size, names[:depth])


def cohorts_of(scenario: "Scenario", hypothesis: str) -> list[Cohort]:
    """Those whom a computed hypothesis is about."""
    check_populations(scenario, [hypothesis])
    return [cohort for cohort in scenario._cohorts if cohort.is_in(population_of(hypothesis))]


def arm_sizes_in(scenario: "Scenario", population: str | None) -> tuple[int, int]:
    """The numbers of control and experimental patients in a subgroup, or in all for None."""
    sizes = [0, 0]
    for cohort in scenario._cohorts:
        if cohort.is_in(population):
            sizes[cohort.arm] += cohort.size
    return sizes[0], sizes[1]


def hypotheses_in(scenario: "Scenario") -> tuple[str, ...]:
    """PFS and OS in all patients, and then in each subgroup."""
    return (*ENDPOINTS, *(f"{e} in {name}" for name in scenario.subgroups for e in ENDPOINTS))


def check_populations(scenario: "Scenario", hypotheses: Iterable[str]) -> None:
    """Each of these computed hypotheses must be about all patients or one of the subgroups."""
    for name in hypotheses:
        population = population_of(name)
        if population is not None and population not in scenario.subgroups:
            raise ValueError(
                f"{checks.show(name)} needs the subgroup {checks.show(population)}, but the "
                f"scenario has {checks.listing(scenario.subgroups) or 'none'}. Correct the name, "
                f'or give the scenario subgroups={{"{population}": Subgroup(share, control, '
                "experimental)}."
            )
