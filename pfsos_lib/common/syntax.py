"""The library's messages, in the syntax that the user is writing: flags, TOML or a form's words.

A message names a setting as Python does, `strata=` or `alpha=0.025`, and puts the user's own
words, such as a column's name, in quotes. `restated` reads it piece by piece, and hands only the
settings to a syntax. What is in quotes is never a setting.
"""

import ast
import json
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

# From a setting's name and value to its text, or None to leave it as it is. The value is `...`
# where the message gives none, and the name is "" for a value on its own.
Syntax: TypeAlias = Callable[[str, Any], str | None]
# Where a command or the form has no setting of its own for one of these, the design file does.
FILE_KEYS = (
    *("populations", "events", "tests", "level", "spending_time", "edges", "use_correlation"),
    *("subgroups", "dropout"),
)

_QUOTED = r"""(?<!\w)(?:'(?:[^'\\\n]|\\.)*'|"(?:[^"\\\n]|\\.)*")"""
_ITEM = rf"""{_QUOTED}|[^'"{{}}]"""
_TABLE = rf"\{{(?:{_ITEM}|\{{(?:{_ITEM})*\}})*\}}|(?:True|False)\b"  # which may hold tables
_LIST = rf"""\[(?:{_QUOTED}|[^'"\[\]])*\]|\((?:{_QUOTED}|[^'"()])*\)"""
_VALUE = rf"{_QUOTED}|{_TABLE}|{_LIST}|-?\d+(?:\.\d+)?(?:e[-+]?\d+)?"
_CALL = r"\w+\([^()]*\)"  # Python code, which would be spoilt by another syntax within it
_STARTS, _ENDS = r"(?<![^\s(])", r"(?=[.,:;)]*(?:\s|$))"
_SETTING = rf"{_STARTS}(?P<name>[a-z_]+)=(?P<value>{_VALUE})?{_ENDS}"
_WORD = r"[a-z]+_[a-z_]+|^[a-z]+(?= must | holds )|(?<=^In )[a-z]+(?=, )"
_ALONE = rf"{_STARTS}(?:(?P<word>{_WORD})|(?P<alone>{_TABLE})){_ENDS}"


class Worded(ValueError):
    """An error that is in the user's syntax already."""


def restated(text: str, syntax: Syntax, own: Iterable[Any] = ()) -> str:
    """A note. `own` lists the user's words that may stand in it without quotes, such as a path."""
    return _restated(text, syntax, own, _SETTING)


def restated_error(error: Exception, syntax: Syntax, own: Iterable[Any] = ()) -> str:
    """An error can also name a setting without its =, as in "alpha must be"."""
    if isinstance(error, Worded):
        return str(error)
    if (problems := getattr(error, "problems", None)) is not None:  # a DataError, on columns
        return restated(str(error), syntax, [*own, *problems["column"].unique()])
    return _restated(str(error), syntax, own, f"{_SETTING}|{_ALONE}")


def _restated(text: str, syntax: Syntax, own: Iterable[Any], settings: str) -> str:
    def restate(piece: re.Match[str]) -> str:
        found = piece.groupdict()
        if found["kept"]:
            return piece[0]
        written = found["value"] or found.get("alone")
        try:
            value = ast.literal_eval(written) if written else ...
        except (ValueError, SyntaxError):
            return piece[0]
        return syntax(found["name"] or found.get("word") or "", value) or piece[0]

    # A word of plain letters cannot be taken for a setting, so it needs no protection.
    words = sorted({str(x) for x in own if re.search("[=_'\"]", str(x))}, key=len, reverse=True)
    kept = "|".join([*(rf"(?<!\w){re.escape(x)}(?!\w)" for x in words), _QUOTED, _CALL])
    return re.sub(f"(?P<kept>{kept})|{settings}", restate, text)


def in_toml(name: str, value: Any) -> str:
    if value is ...:
        return name
    return f"{name} = {toml_text(value)}" if name else toml_text(value)


def toml_text(value: Any) -> str:
    """A value on one line."""
    if isinstance(value, Mapping):
        keys = (x if re.fullmatch(r"[\w-]+", str(x), re.ASCII) else toml_text(x) for x in value)
        pairs = (f"{key} = {toml_text(x)}" for key, x in zip(keys, value.values(), strict=True))
        return f"{{ {', '.join(pairs)} }}" if value else "{}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(toml_text, value))}]"
    return "..." if value is ... else json.dumps(value, ensure_ascii=False, default=str)
