"""Running the sections, and the table that comes of it."""

import os
import textwrap
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import pandas as pd
from scipy.special import ndtri

from ..common import checks
from ..common.console import printable
from ..common.files import write_text
from ..display.blocks import Block, as_html, as_text
from ..display.reports import page
from . import exact, published, reference, software, theory
from .claims import Claim

FALSE_ALARM = 0.001  # the most often that sound software may fail the whole table

SECTIONS: dict[str, Callable[[int], Iterable[Claim]]] = {
    "software": software.claims,
    "reference": reference.claims,
    "exact": exact.claims,
    "theory": theory.claims,
    "paper": published.claims,
}


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """The `table` of claims. Each of its random `comparisons` may miss by `width` standard errors.

    >>> validate(sections=["reference"]).table["verdict"].unique().tolist()
    ['pass']
    """

    table: pd.DataFrame
    seed: int
    comparisons: int
    width: float

    @property
    def passed(self) -> bool:
        return bool((self.table["verdict"] == "pass").all())

    def report(self, path: str | os.PathLike[str], overwrite: bool = False) -> None:
        """Write one self-contained HTML page, with versions, platform and seed."""
        seeds = {"seed": f"{self.seed}; each simulation uses 100 times this, plus its own number"}
        text = page("Validation of pfsos", self._blocks(), seeds)
        write_text(path, _styled(text), overwrite)

    def _summary(self) -> str:
        failed = (self.table["verdict"] != "pass").sum()
        outcome = f"FAILED: {failed} of" if failed else "Passed: all"
        text = f"{outcome} {len(self.table)} claims (seed {self.seed})."
        if self.comparisons:
            text += (
                f" {self.comparisons} comparisons are random, and each may miss by "
                f"{self.width:.1f} "
                "standard errors, so that chance alone fails about 1 run in "
                f"{1 / FALSE_ALARM:,.0f} "
                "at most."
            )
        return text + " A row of several comparisons shows the one nearest to failing."

    def _blocks(self) -> Iterator[Block]:
        yield self._summary()
        # The verdict comes first, and pairs of columns are joined, so that a row fits a laptop.
        table = self.table
        yield table[["verdict", "claim", "expected", "observed"]].assign(
            tolerance=table["tolerance"] + " (" + table["why"] + ")",
            source=table["source"] + "; " + table["evidence"],
        )

    def _repr_html_(self) -> str:
        return _styled(as_html(self._blocks()))

    def __repr__(self) -> str:
        """Eight columns are too wide for a terminal, so each row becomes a short paragraph."""
        lines = []
        for number, row in self.table.iterrows():
            found = f"expected {row.expected}, observed {row.observed}, tolerance {row.tolerance}"
            parts = row.claim, f"{row.source}; {row.evidence}", f"{found} ({row.why})"
            text = textwrap.indent("\n".join(textwrap.fill(part, 88) for part in parts), " " * 9)
            lines.append(f"{number:>3} {row.verdict} {text.lstrip()}")
        return printable("\n".join([*lines, "", as_text([self._summary()])]))


def validate(seed: int = 1, sections: Iterable[str] | None = None) -> Validation:
    """Check this copy of the library, in about a minute. Any seed should pass.

    The `sections` are "software", "reference", "exact", "theory" and "paper".

    >>> validate(sections=["exact"]).passed
    True
    """
    seed = checks.whole("seed", seed, at_least=0)
    names = (
        list(SECTIONS)
        if sections is None
        else [sections]
        if isinstance(sections, str)
        else [*sections]
    )
    for name in names or [""]:
        checks.one_of("Each section", name, SECTIONS)
    claims = [claim for name in dict.fromkeys(names) for claim in _run(name, seed)]
    comparisons = sum(claim.comparisons for claim in claims)
    width = float(-ndtri(FALSE_ALARM / max(comparisons, 1) / 2))
    table = pd.DataFrame([claim.row(width) for claim in claims], index=range(1, len(claims) + 1))
    return Validation(table, seed, comparisons, width)


def _run(section: str, seed: int) -> Iterator[Claim]:
    try:
        yield from SECTIONS[section](100 * seed)
    except Exception as error:  # a crash is a finding, and the other sections still run
        yield Claim(
            f"The section {section!r} runs to its end, but: {error!r}", "this check", "-", 1, 0
        )


def _styled(text: str) -> str:
    for verdict, colour in ("pass", "#007a58"), ("FAIL", "#c00"):
        style = f"background: {colour}; color: white; font-weight: bold"
        text = text.replace(f"<td>{verdict}</td>", f'<td style="{style}">{verdict}</td>')
    wide = '<th style="text-align: left; min-width: 17em">claim</th>'
    return text.replace("<td>", '<td style="text-align: left">').replace("<th>claim</th>", wide)
