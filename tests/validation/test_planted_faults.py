"""Each fault is planted in the running library, and must turn a row of the validation red.

PFSOS_SEEDS=5 tries the random designs with more seeds.
"""

import inspect
import os
import textwrap
from operator import attrgetter

import pytest

import pfsos_lib as pf
from pfsos_lib.validation import at_random, reference, validate
from pfsos_lib.validation.claims import Run
from pfsos_lib.validation.run import SECTIONS

# The function, its text and the replacement; then the section, and the row that must fail.
FAULTS = {
    "sign": (
        *("statistics.logrank._one_stratum", "return float(score),", "return -float(score),"),
        *("software", "The log-rank z, with its sign"),
    ),
    "cutoff off by one": (
        *("Trial.cutoff", "events - 1)[events - 1]", "events)[events]"),
        *("reference", "Cutoffs, counts"),
    ),
    "O'Brien-Fleming": (
        *("obrien_fleming", "/ np.sqrt(fraction)", "/ np.asarray(fraction)"),
        *("exact", "What the three families"),
    ),
    "no inflation": (
        *("closed_test.levels.together", "factor[:, None], 1)", "1, 1)"),
        *("software", "The exhaustive procedures"),
    ),
    "strata ignored": (
        *("statistics.cut.cut_at", "patients.stratum", "None"),
        *("reference", "The same from ADTTE"),
    ),
    "interim snapshot ignored": (
        *("analyse", "{schedule.names[0]: interim_snapshot}", "{}"),
        *("reference", "The same from ADTTE"),
    ),
    "snapshots ignored": (
        *("analysis.looks.cut_looks", "source = aligned[place]", "source = aligned[-1]"),
        *("reference", "The same from ADTTE"),
    ),
    "allocation ignored": (
        *("Scenario.arm_sizes.fget", "self.allocation", "0.5"),
        *("models", "At 3:1"),
    ),
    "accrual rates ignored": (
        *("PiecewiseAccrual._date_of", "len(self.rates) == 1", "True"),
        *("models", "They enter"),
    ),
    "Weibull": (
        *("Weibull.cumulative", "self.rate * np.asarray(time,", "np.asarray(self.rate * time,"),
        *("models", "Cumulative hazards"),
    ),
    "Weibull draws": (
        *("Weibull._wait", "(1 / self.shape)", "(1.05 / self.shape)"),
        *("models", "Their PFS and OS"),
    ),
    "piecewise": (
        *("Piecewise._pieces", "self.rates[:-1]", "self.rates[1:]"),
        *("models", "Cumulative hazards"),
    ),
    "Pocock": (
        *("pocock", "np.log1p(np.multiply(math.e - 1, fraction))", "np.sqrt(fraction)"),
        *("exact", "What the three families"),
    ),
    "fitted arms swapped": (
        *("fit_hazards", "0), _fit_arm(trial, 1)", "1), _fit_arm(trial, 0)"),
        *("models", "Each arm's fitted"),
    ),
    "constant projection": (
        *("analysis.projection.projection_table", "min(still_needed, default=0)", "0.0222"),
        *("reference", "After the first look"),
    ),
    "hazard ratio inverted": (
        *("analysis.effects._hazard_ratio", '"arm": trial.arm', '"arm": 1 - trial.arm'),
        *("estimates", "Hazard ratios and their"),
    ),
    "medians swapped": (
        *("analysis.effects.effect_table", "in (0, 1)", "in (1, 0)"),
        *("estimates", "Each arm's median"),
    ),
    "no strata in Cox's model": (
        *("analysis.effects._hazard_ratio", "strata=strata", 'formula="arm"'),
        *("estimates", "Hazard ratios and their"),
    ),
    "normal p-values for permutation ones": (
        *("LogRank.p.fget", 'self.p_value == "permutation"', "False"),
        *("permutation", "In 40 random trials"),
    ),
    "population ignored": (
        *("read_trial", "population(table, where,", "population(table, {},"),
        *("files", ""),
    ),
    "bounds at 1:1 whatever the allocation": (
        *("planning.boundaries.boundary_table", "allocation * (1 - allocation)", "0.25"),
        *("designs", "Its hazard ratios"),
    ),
}


# The same; then the kind of random case, and the row that must fail.
RANDOM_FAULTS = {
    "spending time not capped": (
        *("trials.arrays.spending_times", "np.fmin(cap, 1)", "np.fmin(cap, np.inf)"),
        *("patients", "times"),
    ),
    "a test alone forgets the earlier looks": (
        "closed_test.decisions.decisions_of",
        "    return Decisions(",
        "    alone = members.sum(axis=1) == 1\n"
        "    fallen[..., alone, :] = passes(p[..., None, :, :], levels).any(-1)[..., alone, :]\n"
        "    return Decisions(",
        *("patients", "decisions decide"),
    ),
    "interim targets not scaled": (
        "planning.targets.TwoTotals._scaled",
        "totals[e] / self._unit[e]",
        "(totals[e] / self._unit[e] if count >= self._unit[e] else 1)",
        *("goal", "plans"),
    ),
    "futility stops a winner": (
        *(
            "closed_test.outcomes.outcomes_of",
            "crossed & ~rejected",
            "crossed | (rejected & False)",
        ),
        *("trials", "outcomes"),
    ),
    "no fallback for an impossible matrix": (
        *("closed_test.levels.together", "tests.is_raised[impossible] = False", "pass"),
        *("patients", "levels decide"),
    ),
    "impossible estimate of a graph kept": (
        *("closed_test.levels.together", "elif impossible.any()", "elif False"),
        *("patients", "levels"),
    ),
    "fixed levels raised": (
        *("closed_test.levels.together", " & np.isnan(fixed[look])", ""),
        *("patients", "levels"),
    ),
    "tie correction": (
        *("statistics.logrank._one_stratum", "(1 - share) * ties)", "(1 - share))"),
        *("patients", "tests"),
    ),
    "round-off splits a tie": (
        *("statistics.risk_sets.ranks", "> tolerance", "> 0"),
        *("patients", "tests correlation"),
    ),
    "compensator": (
        *("statistics.logrank._one_stratum", "share[rank]) - compensator", "share[rank])"),
        *("patients", "correlation"),
    ),
    "closure": (
        *("closed_test.decisions.all_fallen", "~holds[", "~(holds & (members.sum(1) == 1))["),
        *("patients", "decisions"),
    ),
    "adjusted p-values of 0": (
        *("Analysis.adjusted_p.func", "adjusted_p_value(h, *case)", "0.0"),
        *("patients", "adjusted"),
    ),
    "futility ignored": (
        *("closed_test.outcomes.outcomes_of", "futile & follow_futility", "futile & False"),
        *("trials", "outcomes"),
    ),
}
# The estimates come last in their section, after its slowest rows.
PARTS = SECTIONS | {"estimates": lambda _: reference._estimates(reference.Results())}
SEEDS = range(1, 1 + int(os.environ.get("PFSOS_SEEDS", 1)))


def plant(monkeypatch, name, right, wrong):
    """Swap the function's code, which reaches every module that has imported it."""
    function = attrgetter(name)(pf)
    source, found = textwrap.dedent(inspect.getsource(function)), {}
    assert source.count(right) == 1
    exec(source[source.index("def ") :].replace(right, wrong), function.__globals__, found)
    monkeypatch.setattr(function, "__code__", found[function.__name__].__code__)


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_turns_its_row_red(fault, monkeypatch):
    import pfsos_lib.analysis.effects  # noqa: F401 (the library loads it late)

    *change, section, text = FAULTS[fault]
    plant(monkeypatch, *change)
    claims = PARTS[section](Run(1000, False))
    assert any(x.row(width=5)["verdict"] == "FAIL" for x in claims if x.text.startswith(text))


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("fault", RANDOM_FAULTS)
def test_a_random_design_finds_a_fault(fault, seed, monkeypatch):
    *change, kind, rows = RANDOM_FAULTS[fault]
    plant(monkeypatch, *change)
    case, compared = at_random.first_failure(1000 * (seed + 1), [kind])
    assert compared.row in rows.split()
    monkeypatch.undo()
    assert at_random.disagreements(case) == []


def test_a_failure_comes_with_a_small_program_that_shows_it(monkeypatch, tmp_path):
    kind = at_random.KINDS["patients"]._replace(cases=4, corners=["strata"])
    monkeypatch.setattr(at_random, "KINDS", {"patients": kind})
    with monkeypatch.context() as faulty:
        plant(faulty, *RANDOM_FAULTS["compensator"][:3])
        result, names = validate(sections="random"), {}
        exec(result.smallest_failure, names)
        assert at_random.disagreements(names["case"])[0].startswith("correlations")
    case = names["case"]
    assert at_random.disagreements(case) == [] and not result.passed
    assert len(case["patients"]["arm"]) < 6 and result.corners["strata"] > 0
    page = result.report(tmp_path / "report.html").read_text("utf-8")
    assert result.smallest_failure in repr(result) and "<pre>from pfsos_lib" in page
    assert all("Corners that" in text for text in (page, repr(result), result._repr_html_()))
