"""From a design file's bytes to its tables. A line that is not TOML is shown as it should be."""

import re
import tomllib
import unicodedata
from collections.abc import Callable, Iterator
from typing import Any

from ..common.syntax import Worded, toml_text

_NAME = r"""(?:[\w.-]|"[^"]*")+"""
_KEY = rf"^(\s*{_NAME}\s*=\s*)"
_IN_QUOTES = r"""("[^"]*"|'[^']*')"""
# Slips for which no one mended line can be shown.
_LEFT_TO_THE_USER = {
    "```|~~~": "the mark of a code block. Delete it, and the one that closes the block",
    r"\[\[?schedule\.looks\]\]?\s*(#|$)": (
        "a look that clashes with an earlier one. Start every look with [[schedule.looks]]"
    ),
    _KEY + r"\{([^}#]*,)?\s*(#|$)": (
        "braces that go on to the next line. Put them on one line, or give their keys a heading "
        "of their own, such as [graph.alpha]"
    ),
    _KEY + r"\d\d?[-/. ]\w+[-/. ]\d{2,4}\b": "a date in another form. Write it as YYYY-MM-DD",
    _KEY + r"\d{4}-\d\d-\d\d\s*(#|$)": "a date that does not exist. Write it as YYYY-MM-DD",
    _KEY + r"[\d.]+\s*(day|week|month|year)": (
        "a unit after a number. Give the number alone, in the time_unit of [schedule]"
    ),
}


def parsed(content: bytes) -> dict[str, Any]:
    text = _decoded(content).replace("\r\n", "\n").replace("\r", "\n")
    if not text.strip():
        raise ValueError("it is empty. Was it saved?")
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise Worded(_what_is_wrong(text.split("\n"), error)) from None


def _decoded(content: bytes) -> str:
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"{\\rtf", b"%PDF")):
        raise ValueError("it is a document or a workbook. Save it as plain text, in UTF-8.")
    if content.startswith((b"\xff\xfe", b"\xfe\xff")):  # as Windows PowerShell writes
        encoding = "utf-16"
    elif b"\0" in content[:2]:
        encoding = "utf-16-be" if content[0] == 0 else "utf-16-le"
    else:
        encoding = "utf-8"
    try:
        return content.decode(encoding).lstrip("\ufeff").rstrip("\x1a")
    except UnicodeDecodeError as error:
        line = content.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} is not UTF-8 text. Save it with that encoding.") from None


def _what_is_wrong(lines: list[str], error: tomllib.TOMLDecodeError) -> str:
    number = _line_of(error, lines)
    line = lines[number - 1].strip()
    start = f"it is not valid TOML, because line {number}"
    if re.search("twice|overwrite|Duplicate|redefine", str(error)) and "looks]" not in line:
        return f"{start} repeats a key or a table: {line}\nKeep one. Is a [heading] missing above?"
    for pattern, advice in _LEFT_TO_THE_USER.items():
        if re.match(pattern, line, re.IGNORECASE):
            return f"{start} has {advice}: {line}"
    causes = []
    for cause, mended in _repairs(lines[number - 1]):
        causes.append(cause)
        if _gets_past([*lines[: number - 1], mended, *lines[number:]], number):
            return f"{start} has {', and '.join(causes)}. Write it as:\n{mended.strip()}"
    reason = re.sub(r" \(at .*", "", str(error)).lower()
    return f"{start}, or one just above it, cannot be read ({reason}): {line[:100]}"


def _line_of(error: tomllib.TOMLDecodeError, lines: list[str]) -> int:
    found = re.search(r"at line (\d+)", str(error))
    return int(found[1]) if found else len("\n".join(lines).rstrip().split("\n"))


def _gets_past(lines: list[str], number: int) -> bool:
    try:
        tomllib.loads("\n".join(lines))
    except tomllib.TOMLDecodeError as error:
        return _line_of(error, lines) > number
    return True


def _repairs(line: str) -> Iterator[tuple[str, str]]:
    """Each slip that the line has, and the line with that one and those before it mended."""
    for cause, mend in _SLIPS:
        if (mended := mend(line)) != line:
            yield cause, mended
            line = mended


def _replacing(pattern: str, new: str | Callable[[re.Match[str]], str]) -> Callable[[str], str]:
    """A repair that leaves quoted text and the comment alone."""

    def mend(line: str) -> str:
        pieces = re.split(f"{_IN_QUOTES}|(\\s*#.*)", line)
        pieces[::3] = [re.sub(pattern, new, piece) for piece in pieces[::3]]
        return "".join(filter(None, pieces))

    return mend


def _straight_quotes(line: str) -> str:
    """An apostrophe within a word, as in O’Brien, is no quotation mark."""
    return re.sub(r"[“”„«»]|(?<!\w)[‘’‚]|[‘’](?!\w)", '"', line)


def _double_quotes(line: str) -> str:
    return re.sub(r"(?<!\w)'(\w+'\w[^']*)'", r'"\1"', line)


def _plain_spaces(line: str) -> str:
    shown = (x for x in line if unicodedata.category(x) != "Cf")
    return "".join(" " if x.isspace() and x != "\t" else x for x in shown)


def _equals_signs(line: str) -> str:
    line = re.sub(rf"^(\s*{_NAME})\s*(:|<-|==)\s*", r"\1 = ", line)
    return re.sub(r"""([{,]\s*)["']?([A-Za-z][\w -]*?)["']?\s*:\s*""", r"\1\2 = ", line)


def _closed(line: str) -> str:
    code, comment = re.fullmatch(r"(.*?)(\s*#[^\"]*|\s*)", line).groups()  # type: ignore[union-attr]
    code += '"' * (code.count('"') % 2)
    for opening, closing in "[]", "{}":
        code += closing * (code.count(opening) - code.count(closing))
    return code + comment


def _quoted(found: re.Match[str]) -> str:
    """The words after an equals sign or in a list, unless they are a value as they stand."""
    before, words = found.groups()
    try:
        tomllib.loads(f"key = {words}")
    except tomllib.TOMLDecodeError:
        return before + toml_text(words)
    return found[0]


_SLIPS: list[tuple[str, Callable[[str], str]]] = [
    ("curly quotes, as a word processor types them", _straight_quotes),
    ("an apostrophe within single quotes", _double_quotes),
    ("a special space or an invisible character", _plain_spaces),
    ("a dash in place of a minus sign", _replacing("[−–—‑]", "-")),
    (
        "a comment that does not start with #",
        _replacing(r"(^|\s)(//|;|%|--)(?=\s*[^\W\d])", r"\1#"),
    ),
    ("another sign in place of =", _equals_signs),
    (
        "a name with spaces and no quotes around it",
        _replacing(
            r"(^\s*(?=[A-Z]|\w+ in )|[{,.]\s*)([^\W\d][\w-]*(?: [\w-]+)+)(?=\s*[=.]|\]\s*$)",
            r'\1"\2"',
        ),
    ),
    ("a space in a key", _replacing(r"^(\s*\w+) (?=\w[\w ]*=)", r"\1_")),
    ("a mark at its end", _replacing(r"\s*[;,]\s*$", "")),
    ("true or false with capitals", _replacing(r"(?i)\b(true|false)\b", lambda x: x[0].lower())),
    (
        "yes or no in place of true or false",
        _replacing(
            r"(?i)^(\s*(?:reopen|use_correlation)\s*=\s*)(?:(yes)|no)\b",
            lambda x: x[1] + toml_text(bool(x[2])),
        ),
    ),
    ("a thousands separator", _replacing(r"(=\s*[1-9]\d{0,2})[, ](\d{3})\b", r"\1\2")),
    ("a decimal comma", _replacing(r"(=\s*\d+),(\d)", r"\1.\2")),
    ("no 0 before the point", _replacing(r"(?<![\w.])\.(\d)", r"0.\1")),
    (
        "a date that is not written as YYYY-MM-DD",
        _replacing(
            r"\b(\d{4})[-/.](\d\d?)[-/.](\d\d?)\b", lambda x: "{}-{:0>2}-{:0>2}".format(*x.groups())
        ),
    ),
    ("a quotation mark or a bracket that is not closed", _closed),
    (
        "text or a sign such as % without quotes around it",
        _replacing(
            r"(=\s*\[?\s*|,\s*)([^\s=,\[\]{}](?:[^=,\[\]{}]*[^\s=,\[\]{}])?)(?=\s*(?:[,\]}]|$))",
            _quoted,
        ),
    ),
]
