"""The smallest whole number that is enough, where more is not always better."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize_scalar

# By how much a count is more than enough; it is enough from 0 up.
Margin = Callable[[int], float]
_SCAN = 8


def smallest(margin: Margin, first: int, last: int, near: int | None = None) -> int | None:
    """The first count with a margin, or None. With `near`, the search starts around that count.

    Power can peak and fall again, as when an effect wanes. So the search walks upwards on a grid,
    and climbs every peak that it passes.
    """
    if near is not None and first <= near <= last and (found := _around(margin, first, last, near)):
        return found
    grid = _grid(first, last)
    for place, count in enumerate(grid):
        if margin(count) >= 0:
            return count if place == 0 else _first_between(margin, grid[place - 1], count)
        candidates = [place - 1] if place > 0 else []
        if count == last:
            candidates.append(place)
        for peak in candidates:
            if _is_peak(margin, grid, peak) and margin(top := _climb(margin, grid, peak)) >= 0:
                return _first_between(margin, max(x for x in grid if x < top), top)
    return None


def widest(margin: Margin, first: int, last: int) -> int:
    """The count with the widest margin."""
    grid = _grid(first, last)
    tops = [
        _climb(margin, grid, place) for place in range(len(grid)) if _is_peak(margin, grid, place)
    ]
    return max([*grid, *tops], key=margin)


def first_true(holds: Callable[[int], bool], first: int, last: int) -> int:
    """By bisection, for something that holds from some count on; `last` + 1 if it never does."""
    low, high = first - 1, last + 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high


def _grid(first: int, last: int) -> list[int]:
    if first > last:
        return []
    return np.unique(np.linspace(first, last, _SCAN).round().astype(int)).tolist()


def _is_peak(margin: Margin, grid: list[int], place: int) -> bool:
    neighbours = [grid[x] for x in (place - 1, place + 1) if 0 <= x < len(grid)]
    return bool(neighbours) and all(margin(grid[place]) > margin(x) for x in neighbours)


def _climb(margin: Margin, grid: list[int], place: int) -> int:
    low, high = grid[max(place - 1, 0)], grid[min(place + 1, len(grid) - 1)]
    step = 1 + (high - low) // 100
    if place in (0, len(grid) - 1):
        inward = grid[place] + (step if place == 0 else -step)
        if margin(inward) <= margin(grid[place]):  # the top is the end of the range
            return grid[place]
    found = minimize_scalar(
        lambda count: -max(margin(round(count)), -1e3), bounds=(low, high), options={"xatol": step}
    )
    return max(grid[place], round(found.x), key=margin)


def _around(margin: Margin, first: int, last: int, near: int) -> int | None:
    """Step away from a good guess until the margin changes its sign."""
    enough, before = margin(near) >= 0, near
    for share in (0.02, 0.1, 0.3):
        step = 1 + round(share * near)
        count = max(near - step, first) if enough else min(near + step, last)
        if (margin(count) >= 0) != enough:
            return _first_between(margin, min(before, count), max(before, count))
        before = count
    return None


def _first_between(margin: Margin, low: int, high: int) -> int:
    """A margin is nearly linear in √count: follow the secant, and bisect if that is slow."""
    tried = [(np.sqrt(count), margin(count)) for count in (low, high)]
    while high - low > 1:
        (x0, y0), (x1, y1) = tried[-2:]
        guess = (low + high) / 2
        if len(tried) < 8 and y0 != y1 and np.isfinite([y0, y1]).all():
            guess = max(x1 - y1 * (x1 - x0) / (y1 - y0), 0) ** 2
        count = int(np.clip(np.ceil(guess), low + 1, high - 1))
        low, high = (low, count) if margin(count) >= 0 else (count, high)
        tried.append((np.sqrt(count), margin(count)))
    return high
