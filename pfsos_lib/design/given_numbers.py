"""Numbers that the user gives for a design's tests, in place of patients or a scenario.

They are lists of p-values or event counts, and a matrix of correlations. Each is checked, and laid
out by (look, hypothesis).
"""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..common import checks
from ..common.hypotheses import by_hypothesis, events_of
from ..common.labels import Flags, Floats, index_of_tests
from .layout import Layout

Lists = Mapping[str, Sequence[float | None] | float]  # by hypothesis, at the looks that test it


def by_test(layout: Layout, setting: str, given: Any, example: str, **bounds: float) -> Floats:
    """The lists of this argument, with NaN where one holds None or has stopped."""
    table = np.full(layout.tested.shape, np.nan)
    for name, values in by_hypothesis(setting, given, example).items():
        checks.one_of(f"Each key of {setting}", name, layout.hypotheses)
        h = layout.hypotheses.index(name)
        looks = np.flatnonzero(layout.tested[:, h])
        wanted = f"{setting} must list the values of {name} at {looks_that_test(layout, name)}"
        values = [values] if isinstance(values, numbers.Real) else values
        if isinstance(values, str | Mapping | set) or not isinstance(values, Iterable):
            raise ValueError(f"{wanted}, as in {setting}={example}, not {checks.show(values)}.")
        values = list(values)
        if len(values) > len(looks):
            raise ValueError(f"{wanted}, but it has {len(values)}: {checks.listing(values)}.")
        for look, value in zip(looks, values, strict=False):
            if not (pd.api.types.is_scalar(value) and pd.isna(value)):
                called = f"In {setting}, the value of {name} at {layout.schedule.names[look]!r}"
                table[look, h] = checks.number(called, value, **bounds)
    return table


def checked_events(layout: Layout, given: Lists | None) -> Floats:
    """The event counts that are given, and NaN for all others."""
    events = by_test(layout, "events", given, '{"OS": [242, 332, 416]}', above=0)
    for name, by_look in zip(layout.hypotheses, events.T, strict=True):
        counts = by_look[~np.isnan(by_look)]
        if np.any(np.diff(counts) < 0):
            raise ValueError(
                f"{events_wanted(layout, name)}, and they must not fall. Got "
                f"{', '.join(f'{count:g}' for count in counts)}."
            )
    return events


def events_wanted(layout: Layout, name: str) -> str:
    """How an error about this hypothesis's counts begins."""
    return f"events must list the {events_of(name)} at {looks_that_test(layout, name)}"


def looks_that_test(layout: Layout, name: str) -> str:
    looks = [look.name for look in layout.schedule.looks if name in look.tests]
    which = "the look that tests" if len(looks) == 1 else f"the {len(looks)} looks that test"
    return f"{which} {name} ({', '.join(looks)})"


def labelled_in(layout: Layout, given: pd.DataFrame) -> Flags:
    """The tests that have a row in this table of correlations."""
    labels = set(map(label_text, given.index))
    return np.reshape([x in labels for x in _labels(layout)], layout.tested.shape) & layout.tested


def checked_correlation(layout: Layout, given: Any, needed: Flags) -> Floats:
    """The matrix of all tests, look by look. Those that are not `needed` are uncorrelated in it.

    A DataFrame is labelled by (hypothesis, look). A plain matrix lists, look by look, either the
    needed tests or every hypothesis.
    """
    is_needed, count = needed.ravel(), len(layout.hypotheses)
    labels = _labels(layout)[is_needed].tolist()
    wanted = f"correlation must be a matrix for {', '.join(labels)}"
    if isinstance(given, pd.DataFrame) and not isinstance(given.index, pd.RangeIndex):
        given = given.copy()
        given.index, given.columns = (list(map(label_text, axis)) for axis in given.axes)
        if missing := [x for x in labels if x not in given.index or x not in given.columns]:
            raise ValueError(f"{wanted}, but it lacks the labels of {', '.join(missing)}.")
        given = given.loc[labels, labels]
    try:
        part = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise ValueError(f"{wanted}, not {checks.show(given)}.") from None
    if part.shape == (needed.size, needed.size):
        part = part[np.ix_(is_needed, is_needed)]
    if part.shape != (len(labels), len(labels)):
        raise ValueError(f"{wanted}, but its shape is {part.shape}.")
    # An estimate can exceed 1 a little, as when a subgroup holds most of the patients.
    if not (
        np.allclose(part, part.T) and np.allclose(np.diag(part), 1) and np.all(abs(part) < 1.5)
    ):
        raise ValueError(f"{wanted}: symmetric, complete, and 1 on the diagonal. Got\n{part}")
    matrix = np.eye(needed.size)
    matrix[np.ix_(is_needed, is_needed)] = part
    for h, name in enumerate(layout.hypotheses):
        if np.linalg.eigvalsh(matrix[h::count, h::count])[0] < -1e-9:
            raise ValueError(
                f"{wanted}, but no statistics can have those given among {name}'s looks."
            )
    return matrix


def label_text(label: Any) -> str:
    """A test's label may be a pair, or text such as "PFS IA1"."""
    return " ".join(map(str, label)) if isinstance(label, tuple) else str(label)


def _labels(layout: Layout) -> np.ndarray:
    return np.array(list(map(label_text, index_of_tests(layout.schedule.names, layout.hypotheses))))
