"""Text for a console whose code page lacks Greek letters and mathematical signs."""

import codecs
import sys
import unicodedata

SPELL_OUT = "pfsos-spell-out"  # the name of the error handler
_SPELLINGS = {
    "α": "alpha", "τ": "tau", "λ": "lambda", "γ": "gamma", "π": "pi", "Φ": "Phi", "ρ": "rho",
    "χ": "chi", "≤": "<=", "≥": ">=", "−": "-", "–": "-", "±": "+/-", "·": "*", "×": "x",
    "√": "sqrt", "→": "->", "…": "...", "’": "'",
}  # fmt: skip


def _spell_out(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    plain = (
        _SPELLINGS.get(x) or unicodedata.normalize("NFKD", x).encode("ascii", "ignore").decode()
        for x in error.object[error.start : error.end]
    )
    return "".join(text or "?" for text in plain), error.end


codecs.register_error(SPELL_OUT, _spell_out)


def printable(text: str) -> str:
    """The text, with whatever standard output cannot show spelled out."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text.encode(encoding, SPELL_OUT).decode(encoding)
