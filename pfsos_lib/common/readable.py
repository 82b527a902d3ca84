"""What lets a result print itself."""

from .console import printable


class Readable:
    """A result that explains itself in a terminal and in a notebook, by way of `display`."""

    def __repr__(self) -> str:
        from ..display.printing import text_of

        return printable(text_of(self))

    def _repr_html_(self) -> str:
        from ..display.printing import html_of

        return html_of(self)
