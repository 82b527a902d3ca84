"""Settings that cannot be changed once they are given."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np


class Frozen(Mapping[Any, Any]):
    """A read-only copy of a mapping and of all within it. It can be pickled and hashed."""

    def __init__(self, values: Mapping[Any, Any] | None = None) -> None:
        self._values = {key: _frozen(value) for key, value in (values or {}).items()}

    def __getitem__(self, key: Any) -> Any:
        return self._values[key]

    def __iter__(self) -> Iterator[Any]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)

    def __hash__(self) -> int:
        return hash(frozenset(self._values.items()))

    def __repr__(self) -> str:
        return repr(self._values)


def _frozen(value: Any) -> Any:
    if isinstance(value, Mapping):
        return Frozen(value)
    if isinstance(value, list | tuple | set):
        return tuple(map(_frozen, sorted(value, key=str) if isinstance(value, set) else value))
    return value.item() if isinstance(value, np.number | np.bool_ | np.str_) else value
