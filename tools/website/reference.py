"""The API reference, from the docstrings."""

import inspect

import pandas as pd

import pfsos_lib
from pfsos_lib import course, validation

MODULES = pfsos_lib, pfsos_lib.paper, course, validation


def reference() -> str:
    """A page with the docstring of every public function, class and method."""
    lines = ["API reference", "=============", ""]
    lines += ["From the docstrings. :doc:`api` groups the same names by task.", ""]
    for module in MODULES:
        lines += [module.__name__, "-" * len(module.__name__), ""]
        for name in sorted(module.__all__, key=str.casefold):
            public, full_name = getattr(module, name), f"{module.__name__}.{name}"
            if inspect.isfunction(public):
                lines += [f".. autofunction:: {full_name}", ""]
            elif inspect.isclass(public):
                is_input = hasattr(public, "__post_init__")  # users never build a result
                lines += [f".. autoclass:: {full_name}{'' if is_input else '()'}", "   :members:"]
                is_ours = not issubclass(public, pd.DataFrame | Exception)
                lines += ["   :inherited-members:"] * is_ours + [""]
    return "\n".join(lines)
