"""Questions that take a learner's guess before they offer the answer."""

import html
from dataclasses import dataclass
from typing import Any

import ipywidgets as widgets

from .explorer import WIDTH


@dataclass(frozen=True)
class Prediction:
    """One of the `choices` is `right`, and `because` says what the explorer below it shows."""

    question: str
    choices: tuple[str, ...]
    right: str
    because: str


class Ballot:
    """One button for each choice. Without a kernel, the same as a list with a folded answer."""

    def __init__(self, prediction: Prediction) -> None:
        self.prediction = prediction
        self.buttons = {
            choice: widgets.Button(description=choice, layout={"width": "auto"})
            for choice in prediction.choices
        }
        for button in self.buttons.values():
            button.on_click(self._commit)
        self.reply = widgets.HTML()
        choices = widgets.HBox(list(self.buttons.values()), layout={"flex_flow": "row wrap"})
        parts = [widgets.HTML(self._question()), choices, self.reply]
        self.box = widgets.VBox(parts, layout={"max_width": WIDTH})
        self.box.add_class("pfsos-prediction")

    def __repr__(self) -> str:
        return f"Predict first: {self.prediction.question}"

    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        choices = "".join(f"<li>{html.escape(x)}</li>" for x in self.prediction.choices)
        page = f"{self._question()}<ul>{choices}</ul>{self._answer('')}"
        return self.box._repr_mimebundle_() | {"text/html": page, "text/plain": repr(self)}

    def _commit(self, chosen: Any) -> None:
        for button in self.buttons.values():
            button.disabled = True
        chosen.button_style = "primary"
        is_right = chosen.description == self.prediction.right
        self.reply.value = self._answer("You were right. " if is_right else "Not quite. ")

    def _question(self) -> str:
        return _paragraph(f"<b>Predict first.</b> {html.escape(self.prediction.question)}")

    def _answer(self, verdict: str) -> str:
        text = html.escape(
            f"{verdict}The answer is: {self.prediction.right}. {self.prediction.because}"
        )
        summary = "Test your guess, and then open the answer here."
        return f"<details><summary>{summary}</summary>{_paragraph(text)}</details>"


def _paragraph(content: str) -> str:
    return f'<p style="line-height: 1.5; font-size: 14px">{content}</p>'
