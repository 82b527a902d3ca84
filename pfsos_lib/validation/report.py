"""The result of a validation: a summary by topic, and then the rows."""

import html
import os
import textwrap
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from ..common.blocks import Block, Heading, as_html, as_text
from ..common.console import printable
from ..common.copies import copied_property
from ..common.files import write_text
from ..display.reports import page
from .claims import Topic
from .coverage import NOT_COVERED, WITHOUT_ROW, coverage_table

FALSE_ALARM = 0.001  # the most often that sound software may fail the whole table
_SMALLEST = "The smallest failing case that was found, as a program to paste:"


@dataclass(frozen=True, eq=False, repr=False)
class Validation:
    """The `table` of claims. Each of its random `comparisons` may miss by `width` standard errors.

    >>> from pfsos_lib.validation import validate
    >>> validate(sections=["files"]).summary[["verdict", "rows"]]
                  verdict    rows
    topic
    Reading files    pass  1 to 5
    """

    _table: pd.DataFrame
    seed: int
    comparisons: int
    width: float
    thorough: bool = False
    _topics: tuple[Topic, ...] = ()  # by row
    _rows_of: Mapping[str, list[int]] = field(default_factory=dict)  # by public name
    _left_out: tuple[str, ...] = ()  # sections
    _corners: Mapping[str, int] = field(default_factory=dict)
    smallest_failure: str = ""  # a program, if a random design fails

    @copied_property
    def table(self) -> pd.DataFrame:
        """A row for each claim, with what was expected and observed, and the verdict."""
        return self._table

    @property
    def passed(self) -> bool:
        return bool((self.table["verdict"] == "pass").all())

    @property
    def summary(self) -> pd.DataFrame:
        """By topic: the verdict, its rows, those that failed, and what it is compared with."""
        found = {}
        for topic, rows in self._by_topic():
            failed = ", ".join(map(str, rows.index[rows["verdict"] != "pass"]))
            span = " to ".join(map(str, sorted({rows.index[0], rows.index[-1]})))
            found[topic.value[0]] = "FAIL" if failed else "pass", span, failed, topic.value[1]
        columns = ["verdict", "rows", "failed", "compared with"]
        return pd.DataFrame(list(found.values()), pd.Index(found, name="topic"), columns)

    @property
    def corners(self) -> pd.Series:
        """By corner: how many of the random cases met it."""
        return pd.Series(self._corners, name="cases", dtype=int).rename_axis("corner")

    @property
    def coverage(self) -> pd.Series:
        """By public name and option: the rows that check it, or why none does."""
        table = coverage_table(self._rows_of)
        return table.replace("MISSING", "not in these sections") if self._left_out else table

    def report(self, path: str | os.PathLike[str], overwrite: bool = False) -> Path:
        """Write one self-contained HTML page, with versions, platform and seed; return its path."""
        parts = [*self._opening(), self._how_to_read()]
        for topic, rows in self._by_topic():
            parts += [Heading(topic.value[0]), _narrow(rows)]
        parts += [x for title, block in self._appendices() for x in (Heading(title), block)]
        facts = {"seed": self.seed, "thorough": self.thorough}
        write_text(path, self._styled(page("Validation of pfsos", parts, facts)), overwrite)
        return Path(path)

    def _by_topic(self) -> Iterator[tuple[Topic, pd.DataFrame]]:
        topics = self._topics or (Topic.PAPER,) * len(self.table)
        for topic in dict.fromkeys(topics):
            yield topic, self.table[[each is topic for each in topics]]

    def _opening(self) -> Iterator[Block]:
        failed = (self.table["verdict"] != "pass").sum()
        outcome = f"FAILED: {failed} of" if failed else "Passed: all"
        mode = ", thorough" if self.thorough else ""
        said = f"{outcome} {len(self.table)} rows (seed {self.seed}{mode})."
        unused = [] if failed else ["failed"]
        if self._left_out:
            said += f" Sections not run: {', '.join(self._left_out)}."
            unused.append("compared with")  # the others may not reach all that it lists
        yield said
        yield self.summary.drop(columns=unused)
        if self.smallest_failure:
            yield _SMALLEST
        yield "What this does not cover:"
        yield NOT_COVERED

    def _how_to_read(self) -> str:
        said = "A row of several comparisons shows the one nearest to failing."
        if self.comparisons:
            said += (
                f" {self.comparisons} comparisons are random. Each may miss by {self.width:.1f} "
                "standard errors (SE), so that chance alone fails at most about 1 run in "
                f"{1 / FALSE_ALARM:,.0f}."
            )
        return said

    def _appendices(self) -> Iterator[tuple[str, Block]]:
        if self._corners:
            yield "Corners that the random cases met", self.corners.to_frame()
        coverage = self.coverage
        reasons = [f"{why} {', '.join(coverage.index[coverage == why])}." for why in WITHOUT_ROW]
        yield "Public names that have no row", reasons

    def _repr_html_(self) -> str:
        def folded(title: str, block: Block, is_open: bool = False) -> str:
            summary = f"<summary>{html.escape(title)}</summary>"
            return f"<details{' open' if is_open else ''}>{summary}{as_html([block])}</details>"

        parts = [
            as_html([*self._opening(), f"Open a topic to see its rows. {self._how_to_read()}"])
        ]
        for topic, rows in self._by_topic():
            parts.append(folded(topic.value[0], _narrow(rows), any(rows["verdict"] != "pass")))
        parts += [folded(*appendix) for appendix in self._appendices()]
        return self._styled("\n".join(parts))

    def __repr__(self) -> str:
        """Each row is a short paragraph. The summary comes last, where a terminal leaves it."""
        lines = []
        for number, row in self.table.iterrows():
            found = f"expected {row.expected}, observed {row.observed}, tolerance {row.tolerance}"
            parts = row.claim, f"{row.source}; {row.evidence}", f"{found} ({row.why})"
            text = textwrap.indent("\n".join(textwrap.fill(part, 88) for part in parts), " " * 9)
            lines.append(f"{number:>3} {row.verdict} {text.lstrip()}")
        if self._corners:
            lines += [
                "",
                "Corners that the random cases met:",
                self.corners.to_string(header=False),
            ]
        text = "\n".join([*lines, "", as_text([self._how_to_read(), *self._opening()])])
        return printable(text.replace(_SMALLEST, f"{_SMALLEST}\n\n{self.smallest_failure}"))

    def _styled(self, text: str) -> str:
        said, program = f"<p>{_SMALLEST}</p>", f"<pre>{html.escape(self.smallest_failure)}</pre>"
        return _with_colours(text).replace(said, said + program)


def _narrow(table: pd.DataFrame) -> pd.DataFrame:
    """The verdict comes first, and pairs of columns are joined, so that a row fits a laptop."""
    return table[["verdict", "claim", "expected", "observed"]].assign(
        tolerance=table["tolerance"] + " (" + table["why"] + ")",
        source=table["source"] + "; " + table["evidence"],
    )


def _with_colours(text: str) -> str:
    for verdict, colour in ("pass", "#007a58"), ("FAIL", "#c00"):
        style = f"background: {colour}; color: white; font-weight: bold"
        text = text.replace(f"<td>{verdict}</td>", f'<td style="{style}">{verdict}</td>')
    text = text.replace(
        "<th>claim</th>", '<th style="text-align: left; min-width: 17em">claim</th>'
    )
    for cell in "td", "th":
        text = text.replace(f"<{cell}>", f'<{cell} style="text-align: left">')
    return text
