"""The results figures of the paper, from tables as `pfsos reproduce` writes them."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .canvas import PALE, Picture, canvas, label, legend, own_style, procedure_style

ALPHA = 0.025
_MAIN = ("BON", "EX/LAST", "OS")
_SUPPLEMENT = ("BON/GS", "EX/FIRST", "EX/GS/FIRST", "EX/GS/LAST")


def paper_figures(error: pd.DataFrame, power: pd.DataFrame) -> dict[str, Picture]:
    """Figures 4 and 5 of the paper, and S1 to S4 of its supplement."""
    return {
        "figure_4_error": error_figure(error),
        "figure_5_power_model_1": gain_figure(power, 1),
        "figure_s1_error": error_figure(error, _SUPPLEMENT),
        **{f"figure_s{m}_power_model_{m}": gain_figure(power, m) for m in (2, 3, 4)},
    }


@own_style()
def error_figure(results: pd.DataFrame, procedures: Sequence[str] = _MAIN) -> Picture:
    """Family-wise error against sample size, a panel a model."""
    figure, panels = canvas(
        f"Family-wise error of {', '.join(procedures)} against the number of patients in the four "
        "models, with and without frailty.",
        columns=2,
        rows=2,
        height=5.4,
        sharex=True,
        sharey=True,
    )
    for panel, (model, rows) in zip(panels, results.groupby("model"), strict=True):
        draw_errors(panel, rows, procedures)
        label(panel, "patients", "family-wise error (%)", f"Model {model}")
        panel.label_outer()
    figure.suptitle(_source(results), fontsize=10.5)
    legend(figure, panels[0], columns=len(procedures) + 1)
    return figure


def draw_errors(panel: Axes, rows: pd.DataFrame, procedures: Sequence[str] = _MAIN) -> None:
    draw_band(panel, rows["trials"].iloc[0])
    for name in procedures:
        for frailty, line in rows[rows["procedure"] == name].groupby("frailty"):
            style = procedure_style(name)
            style["linestyle"] = "--" if frailty else "-"
            text = f"{name}, frailty" if frailty else name
            panel.plot(line["patients"], 100 * line["either"], label=text, **style)
    panel.set_xscale("log")
    sizes = sorted(set(rows["patients"]))
    panel.set_xticks(sizes, [str(size) for size in sizes])
    panel.minorticks_off()


def draw_band(panel: Axes, trials: int) -> None:
    """Where 95% of estimates fall if the true error is α."""
    half = 1.96 * np.sqrt(ALPHA * (1 - ALPHA) / trials)
    panel.axhspan(100 * (ALPHA - half), 100 * (ALPHA + half), color=PALE, label="95% band at 2.5%")


@own_style()
def gain_figure(results: pd.DataFrame, model: int) -> Picture:
    """Power relative to BON's, for OS and for either endpoint, against the size of the effect."""
    figure, panels = canvas(
        f"Relative gain in power over Bonferroni in model {model}, against the effect size w.", 2
    )
    rows = results[results["model"] == model]
    shown = {
        "os": ("Power for OS", ("REC", "EX/LAST", "EX/FIRST", "OS")),
        "either": ("Power for either endpoint", ("EX/LAST", "EX/GS/LAST", "OS")),
    }
    for panel, (rate, (title, procedures)) in zip(panels, shown.items(), strict=True):
        power = rows.pivot(index="w", columns="procedure", values=rate)
        panel.axhline(0, color=procedure_style("BON")["color"], label="BON")
        for name in procedures:
            gain = 100 * (power[name] / power["BON"] - 1)
            line = "-" if name in ("REC", "EX/LAST", "OS") else ":"  # EX's variants are red too
            panel.plot(gain, linestyle=line, label=name, **procedure_style(name))
        label(panel, "fraction w of the full effect", "gain relative to BON (%)", title)
    figure.suptitle(f"Model {model}. {_source(results)}", fontsize=10.5)
    legend(figure, *panels, columns=6)
    return figure


@own_style()
def power_figure(results: pd.DataFrame) -> Picture:
    """OS power against the size of the effect, and its gain over BON, a column a model."""
    figure, panels = canvas(
        "Power for OS, and its gain over Bonferroni, against the effect size w in the four models.",
        columns=4,
        rows=2,
        height=5,
        sharex=True,
        sharey="row",
    )
    for top, bottom, (model, rows) in zip(
        panels[:4], panels[4:], results.groupby("model"), strict=True
    ):
        power = 100 * rows.pivot(index="w", columns="procedure", values="os")
        for name in ("BON", "REC", "EX/LAST", "OS"):
            top.plot(power[name], label=name, **procedure_style(name))
            bottom.plot(power[name] - power["BON"], **procedure_style(name))
        label(top, "", "OS power (%)", f"Model {model}")
        label(bottom, "fraction w of the effect", "gain over BON (points)")
        top.label_outer()
        bottom.label_outer()
    figure.suptitle(_source(results), fontsize=10.5)
    legend(figure, panels[0])
    return figure


def _source(results: pd.DataFrame) -> str:
    return f"Stored results: {results['trials'].iloc[0]:,} trials a point"
