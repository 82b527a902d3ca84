"""The program that a learner builds, with the solution in place of any missing step."""

import ast
import inspect
import sys
import textwrap
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ..common import bundle
from .lessons import EXERCISES

FILE = Path("my_method.py")  # beside the notebooks
STEPS = ("cutoff_date", "cut", "log_rank", "residuals", "correlation", "raised_level", "decide")
_HEADER = (
    "# Your steps of the method. New versions are added at the end, and the last one counts.\n"
)


class Method:
    """Each function of the program as an attribute, and its whole text as `source`."""

    def __init__(self, learners_source: str) -> None:
        solution = _statements(bundle.path("notebooks/solution.py").read_text("utf-8"))
        try:
            own = _statements(learners_source)
            # All imports go first, and the learner's functions take the place of the solution's.
            parts = solution | own
            imports = [text for text in parts.values() if text.startswith(("import ", "from "))]
            others = [text for text in parts.values() if text not in imports]
            self.source = "\n\n\n".join(["\n".join(imports), *others]) + "\n"
            self._names: dict[str, Any] = {}
            exec(compile(self.source, "your method", "exec"), self._names)
        except Exception as error:
            raise ValueError(
                f"{FILE} cannot be run: {error!r}. Mend it, or rename it to use the solution."
            ) from error
        self.own_steps = [step for step in STEPS if step in own]
        # The file can be edited, and two steps can bring helpers of the same name.
        self.wrong_steps = [
            step for step in STEPS if not EXERCISES[step].mark(self._names[step], str).correct
        ]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name not in self._names:
            raise AttributeError(f"The method has no {name}. Its steps are {', '.join(STEPS)}.")
        return self._names[name]

    def __repr__(self) -> str:
        if self.wrong_steps:
            wrong = ", ".join(self.wrong_steps)
            return (
                f"Do not trust the results: with {FILE} as it is, these steps are wrong: {wrong}."
            )
        if len(self.own_steps) == len(STEPS):
            return "Every step is your own."
        own = ", ".join(self.own_steps) or "none yet"
        return f"Your own steps: {own}. The others come from the solution."


def kept_source() -> str:
    return FILE.read_text("utf-8") if FILE.exists() else ""


def keep_step(step: str, function: Callable[..., Any]) -> str:
    """Add a correct step to the learner's file, which only ever grows. Says what became of it."""
    try:
        before = kept_source()
        wrong_before = Method(before).wrong_steps
    except (OSError, ValueError) as error:
        return f"It was not kept. {error}"
    try:
        source = "\n\n".join(dict.fromkeys(_sources(step, function, set())))
        wrong = Method(f"{before}\n{source}").wrong_steps
    except (OSError, TypeError, ValueError):
        wrong = [step]
    if step in wrong:
        return (
            f"It was not kept, because it does not run outside this notebook. Write it with def, "
            f"call it {step}, and let it use only its arguments, modules and other functions."
        )
    if broken := [other for other in wrong if other not in wrong_before]:
        return (
            f"It was not kept, because it gives another meaning to a name that {broken[0]} uses. "
            "Rename the function or the constant that it relies on."
        )
    if not _statements(source).items() <= _statements(before).items():
        try:
            with FILE.open("a", encoding="utf-8") as file:
                file.write(f"{'' if before else _HEADER}\n\n{source}\n")
        except OSError as error:
            return f"It was not kept, because {FILE} cannot be written: {error.strerror}."
    return f"It is kept in {FILE}, and later lessons use it."


def _sources(name: str, thing: Any, seen: set[str]) -> Iterator[str]:
    """What a file needs in order to define this name as the notebook does."""
    seen.add(name)
    if inspect.ismodule(thing):
        yield f"import {thing.__name__}" + ("" if thing.__name__ == name else f" as {name}")
    elif isinstance(thing, int | float | str):
        yield f"{name} = {thing!r}"
    elif inspect.isfunction(thing) and thing.__module__ == "__main__":
        if thing.__name__ != name:
            raise ValueError(f"{name} is not defined under that name.")
        source = textwrap.dedent(inspect.getsource(thing)).strip()
        used = {node.id for node in ast.walk(ast.parse(source)) if isinstance(node, ast.Name)}
        # Another step stays as it was kept, since the notebook may hold an unchecked draft of it.
        for other in sorted(used - {*thing.__code__.co_varnames, *STEPS}):
            if other in thing.__globals__ and other not in seen:
                yield from _sources(other, thing.__globals__[other], seen)
        yield source
    elif name in STEPS:
        raise ValueError(f"{name} was not written in the notebook.")
    else:
        homes = [x for x, module in list(sys.modules.items()) if _has(module, name, thing)]
        if homes:
            yield f"from {min(homes, key=len)} import {name}"


def _has(module: Any, name: str, thing: Any) -> bool:
    is_installed = getattr(module, "__spec__", None) and module.__name__ != "__main__"
    return bool(is_installed) and vars(module).get(name) is thing


def _statements(source: str) -> dict[str, str]:
    """The text of each statement. A function goes under its name, so its last version counts."""
    found = {}
    for node in ast.parse(source).body:
        text = ast.get_source_segment(source, node) or ""
        if isinstance(node, ast.FunctionDef):
            found[node.name] = "".join(f"@{ast.unparse(x)}\n" for x in node.decorator_list) + text
        elif isinstance(node, ast.Assign):
            found[ast.unparse(node.targets[0])] = text
        elif not isinstance(node, ast.Expr):
            found[text] = text
    return found
