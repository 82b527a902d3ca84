"""α-spending functions: how much of a level may be used by a share of the information."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import exprel, ndtr, ndtri

from ..common import checks
from ..common.labels import Floats
from ..common.typed import number_from_text
from ..common.words import as_given

Spending: TypeAlias = Callable[[Any, Any], Any]
_SLACK = 1e-9  # round-off allowed in a spend, relative to its level


def obrien_fleming(fraction: ArrayLike, level: ArrayLike) -> Floats:
    """O'Brien-Fleming-type spend, 2Φ(Φ⁻¹(level/2)/√fraction) (Lan and DeMets, 1983).

    Parameters
    ----------
    fraction : array_like
        The spending time, from 0 to 1.
    level : array_like
        The one-sided α that is spent by the end.

    Returns
    -------
    numpy.ndarray
        The α spent so far.

    Examples
    --------
    >>> print(obrien_fleming(0.5, 0.025).round(6))
    0.001525
    """
    with np.errstate(divide="ignore"):
        return 2 * ndtr(ndtri(np.divide(level, 2)) / np.sqrt(fraction))


def pocock(fraction: ArrayLike, level: ArrayLike) -> Floats:
    """Pocock-type spend, level·log(1 + (e − 1)·fraction) (Lan and DeMets, 1983).

    Parameters
    ----------
    fraction : array_like
        The spending time, from 0 to 1.
    level : array_like
        The one-sided α that is spent by the end.

    Returns
    -------
    numpy.ndarray
        The α spent so far.

    Examples
    --------
    >>> print(pocock(0.5, 0.025).round(6))
    0.015503
    """
    return np.multiply(level, np.log1p(np.multiply(math.e - 1, fraction)))


@dataclass(frozen=True)
class HwangShihDeCani:
    """The spend level·(1 − e^(−γ·fraction))/(1 − e^(−γ)).

    Parameters
    ----------
    gamma : float
        From −40 to 40. The lower it is, the later α is spent.

    Examples
    --------
    >>> print(HwangShihDeCani(gamma=-4)(0.5, 0.025).round(6))
    0.00298
    """

    gamma: float

    def __post_init__(self) -> None:
        checks.store(self, gamma=checks.number("gamma", self.gamma, at_least=-40, at_most=40))

    def __call__(self, fraction: ArrayLike, level: ArrayLike) -> Floats:
        fraction = np.asarray(fraction)
        return np.asarray(level) * fraction * exprel(-self.gamma * fraction) / exprel(-self.gamma)


_BY_NAME: dict[str, Spending] = {"obrien-fleming": obrien_fleming, "pocock": pocock}
_SPELLINGS: dict[str, Spending] = {"obrienfleming|obf|of": obrien_fleming, "pocock": pocock}
_HSD = r"(?:hsd|hwang\W*shih\W*de ?cani)"


def spend(function: Spending, fraction: ArrayLike, level: ArrayLike) -> Floats:
    """`function` over arrays, exact at both ends. A user's own need only take single numbers."""
    fractions, levels = np.broadcast_arrays(fraction, level)
    if _is_built_in(function):
        inside = (fractions > 0) & (fractions < 1) & (levels > 0)
        by_formula = np.array(fractions * levels, dtype=float)
        by_formula[inside] = np.minimum(function(fractions[inside], levels[inside]), levels[inside])
        return by_formula
    # Many trials share few fractions, so each distinct pair is evaluated once. Held as one
    # complex number, a pair is quick to sort.
    pairs, back = np.unique(fractions + 1j * levels, return_inverse=True)
    spent = [
        min(_call(function, t, level), level) if 0 < t < 1 and level > 0 else t * level
        for t, level in zip(pairs.real, pairs.imag, strict=True)
    ]
    return np.array(spent)[back].reshape(fractions.shape)


def check_spending(function: Spending, levels: list[float]) -> None:
    """Refuse a function that does not run from 0 to each level and rise in both arguments."""
    if not callable(function):
        raise ValueError(
            f"spending must be a function f(fraction, level), not {checks.show(function)}. "
            "Use obrien_fleming, pocock, HwangShihDeCani(gamma) or your own."
        )
    if _is_built_in(function):
        return
    fractions = np.linspace(0, 1, 101)
    lower = np.zeros_like(fractions)
    for level in sorted(level for level in set(levels) if level > 0):
        spent = np.array([_call(function, fraction, level) for fraction in fractions])
        slack = _SLACK * level
        if spent[0] > slack or spent[-1] < level - slack:
            raise ValueError(
                f"spending must run from 0 to the level, but at level {level:g} it runs from "
                f"{spent[0]:g} to {spent[-1]:g}."
            )
        for argument, before in (("fraction", np.append(0, spent[:-1])), ("level", lower)):
            if (falls := spent < before - slack).any():
                raise ValueError(
                    f"spending must rise with the {argument}, but falls at fraction "
                    f"{fractions[falls][0]:g} and level {level:g}."
                )
        lower = spent


def spending_name(function: Spending) -> str:
    known = {obrien_fleming: "O'Brien-Fleming type", pocock: "Pocock type"}
    if isinstance(function, HwangShihDeCani):
        return f"Hwang-Shih-DeCani, γ = {as_given(function.gamma)}"
    users = getattr(function, "__name__", type(function).__name__)
    return next((name for each, name in known.items() if each is function), users)


def spending_formula(function: Spending) -> str | None:
    """For the amount a and the spending time t. None for a user's own function."""
    if type(function) is HwangShihDeCani:
        return "a·(1 − exp(−γt))/(1 − exp(−γ))" if function.gamma else "a·t"
    known = {obrien_fleming: "2Φ(Φ⁻¹(a/2)/√t)", pocock: "a·ln(1 + (e − 1)t)"}
    return next((formula for each, formula in known.items() if each is function), None)


def spending_from_text(text: str) -> Spending:
    """A built-in function, by its name in a design file, on the command line or in a protocol.

    >>> spending_from_text("Lan-DeMets (O'Brien-Fleming type)") is obrien_fleming
    True
    >>> spending_from_text("Hwang-Shih-DeCani, γ = -4")
    HwangShihDeCani(gamma=-4.0)
    """
    if isinstance(text, str):
        written = re.sub("[−–]", "-", text.casefold())
        letters = re.sub(r"[\W_]", "", written)
        name = re.sub("lan(and)?demets|and|type|like|spending|function|^ld", "", letters)
        for spelling, function in _SPELLINGS.items():
            if re.fullmatch(spelling, name):
                return function
        # A dash between the name and its number could be a minus sign or a hyphen.
        if found := re.fullmatch(rf"\s*{_HSD}[ :,(]+(?:(?:gamma|γ) ?= ?)?([^ )]+)\)?\s*", written):
            gamma = number_from_text(found[1])
            if not isinstance(gamma, str):
                return HwangShihDeCani(gamma)
    raise ValueError(
        f"spending must be obrien-fleming, pocock or, say, hsd:-4, not {checks.show(text)}."
    )


def spending_as_text(function: Spending) -> str:
    """What `spending_from_text` reads."""
    if not _is_built_in(function):
        raise ValueError(
            "A design file can name only the built-in spending functions, not "
            f"{spending_name(function)}. Use obrien_fleming, pocock or HwangShihDeCani."
        )
    if isinstance(function, HwangShihDeCani):
        return f"hsd:{function.gamma!r}"
    return next(name for name, each in _BY_NAME.items() if each is function)


def _is_built_in(function: Spending) -> bool:
    return function in _BY_NAME.values() or type(function) is HwangShihDeCani


def _call(function: Spending, fraction: float, level: float) -> float:
    call = f"spending({fraction:g}, {level:g})"
    try:
        with np.errstate(divide="ignore"):
            spent = float(function(fraction, level))
    except Exception as error:
        if fraction == 0 and isinstance(error, ZeroDivisionError):
            return 0.0  # as in O'Brien and Fleming's formula, whose limit is meant
        raise ValueError(f"{call} must give a number, but raised {error!r}.") from error
    if not -_SLACK * level <= spent <= (1 + _SLACK) * level:
        raise ValueError(f"{call} must lie between 0 and the level, but is {spent:g}.")
    return max(spent, 0.0)
