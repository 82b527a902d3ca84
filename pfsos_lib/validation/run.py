"""Running the checks."""

from collections import defaultdict
from collections.abc import Callable, Iterable

import pandas as pd
from scipy.special import ndtri

from ..common import checks
from . import (
    at_random,
    designs,
    error,
    exact,
    files,
    forecasts,
    graphs,
    models,
    published,
    reference,
    shuffling,
    simulator,
    software,
    subgroups,
    theory,
)
from .claims import Claim, Run, Topic
from .report import FALSE_ALARM, Validation

SECTIONS: dict[str, Callable[[Run], Iterable[Claim]]] = {
    "software": software.claims,
    "reference": reference.claims,
    "random": at_random.claims,
    "exact": exact.claims,
    "files": files.claims,
    "models": models.claims,
    "permutation": shuffling.claims,
    "error": error.claims,
    "simulation": lambda run: [
        claim for part in (simulator, subgroups, forecasts) for claim in part.claims(run)
    ],
    "theory": theory.claims,
    "designs": lambda run: [*designs.claims(run), *graphs.claims(run)],
    "paper": published.claims,
}


def validate(
    seed: int = 1, sections: Iterable[str] | None = None, *, thorough: bool = False
) -> Validation:
    """Check this copy of the library, in two to three minutes. Any seed should pass.

    Parameters
    ----------
    seed : int, default 1
        Of the random checks.
    sections : iterable of str, optional
        Any of "software", "reference", "random", "exact", "files", "models", "permutation",
        "error", "simulation", "theory", "designs" and "paper". By default, all.
    thorough : bool, default False
        Whether to use every core to simulate afresh the four million trials that the rows on the
        type I error otherwise read from a file.

    Returns
    -------
    Validation
        Its `passed` is the verdict, and its `table` has the rows.

    Examples
    --------
    >>> validate(sections=["exact"]).passed
    True
    """
    seed, thorough = checks.whole("seed", seed, at_least=0), checks.flag("thorough", thorough)
    names = (
        [sections] if isinstance(sections, str) else [*(SECTIONS if sections is None else sections)]
    )
    for name in names or [""]:
        checks.one_of("Each section", name, SECTIONS)
    run = Run(1000 * (seed + 1), thorough)  # clear of the stored studies' seeds
    claims = [claim for name in SECTIONS if name in names for claim in SECTIONS[name](run)]
    claims.sort(key=lambda claim: list(Topic).index(claim.topic))
    comparisons = sum(claim.comparisons for claim in claims)
    width = float(-ndtri(FALSE_ALARM / max(comparisons, 1) / 2))
    table = pd.DataFrame([claim.row(width) for claim in claims], index=range(1, len(claims) + 1))
    rows_of = defaultdict(list)
    for number, claim in enumerate(claims, start=1):
        for name in claim.covers.split():
            rows_of[name].append(number)
    left_out = tuple(name for name in SECTIONS if name not in names)
    topics = tuple(claim.topic for claim in claims)
    corners = {name: count for claim in claims for name, count in (claim.corners or {}).items()}
    failed = (x for x, verdict in zip(claims, table["verdict"], strict=True) if verdict != "pass")
    smallest = next((claim.smallest(width) for claim in failed if claim.smallest), "")
    details = topics, dict(rows_of), left_out, corners, smallest
    return Validation(table, seed, comparisons, width, thorough, *details)
