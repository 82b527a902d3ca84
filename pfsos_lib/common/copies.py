"""Results keep their tables to themselves, and hand out copies."""

from collections.abc import Callable
from copy import deepcopy
from typing import Any, Generic, Self, TypeVar, overload

import pandas as pd

Value = TypeVar("Value")


class copied_property(Generic[Value]):
    """Like `cached_property`, but each reader gets a copy, so that no one can change the result."""

    def __init__(self, func: Callable[[Any], Value]) -> None:
        self.func = func
        self.__doc__ = func.__doc__

    def __set_name__(self, owner: type, name: str) -> None:
        self._key = f"_kept_{name}"

    @overload
    def __get__(self, result: None, owner: type) -> Self: ...
    @overload
    def __get__(self, result: object, owner: type) -> Value: ...
    def __get__(self, result: object, owner: type) -> Self | Value:
        if result is None:
            return self
        kept = vars(result)
        if self._key not in kept:
            kept[self._key] = self.func(result)
        value = deepcopy(kept[self._key])
        if isinstance(value, pd.DataFrame | pd.Series):  # even a deep copy shares its labels
            for name, axis in zip(("index", "columns"), value.axes, strict=False):
                setattr(value, name, axis.copy(deep=True))
        return value
