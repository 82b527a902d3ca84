"""What lets a result print itself."""

from collections.abc import Iterator
from functools import singledispatch

from .blocks import Block, as_html, as_text
from .console import printable


class Readable:
    """A result that explains itself in a terminal and in a notebook."""

    def __repr__(self) -> str:
        return printable(as_text(blocks_of(self)))

    def _repr_html_(self) -> str:
        return as_html(blocks_of(self))


@singledispatch
def blocks_of(result: Readable) -> Iterator[Block]:
    """The paragraphs, lists and tables that describe a result. `display` registers each kind."""
    raise NotImplementedError(type(result))
