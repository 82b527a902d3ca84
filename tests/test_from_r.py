"""The Python code and the numbers of docs/from-r.md. `make compare-r` runs its R code."""

import numpy as np
import pytest
from compare_r import ROUNDING, code_on_page, levels_on_page

from pfsos_lib.common import bundle


@pytest.fixture(scope="module")
def names():
    exec(code_on_page("python", "pfsos_lib"), found := {})
    return found


@pytest.mark.parametrize(
    ("column", "table"),
    [(x, "by_events") for x in ("gsDesign", "rpact", "by_events")]
    + [(x, x) for x in ("by_variance", "with_pfs_os")],
)
def test_the_table_has_the_levels_of_the_code(names, column, table):
    shown, levels = levels_on_page()[column], names[table]["level"]
    assert shown.index.tolist() == levels.index.tolist()
    np.testing.assert_allclose(shown, levels, rtol=0, atol=ROUNDING)


def test_the_text_has_the_numbers_of_the_code(names):
    limit, correlation = names["limit"], names["correlation"]["PFS", "IA1"]
    first, second, _ = limit.tests.loc["PFS", "variance"]
    last = [names[x].loc[("PFS", "PFS", "IA2"), "level"] for x in ("by_events", "by_variance")]
    power = limit.rates([names["recycling"], names["exhaustive"]])["os"].tolist()
    bound = -names["by_events"]["z"].iloc[0]
    page = " ".join(bundle.path("docs/from-r.md").read_text("utf-8").split())
    for text in (
        f"# {names['decision'].rejected}",
        "with {:.0f}, {:.0f} and {:.0f} deaths".format(*limit.tests.loc["OS", "events"]),
        f"√(375/500) = {np.sqrt(375 / 500):.4f} by events",
        f"√({first:.2f}/{second:.2f}) = {correlation['PFS', 'IA2']:.4f} by variances",
        f"from {last[0]:.5f} to {last[1]:.5f}",
        f"tends to {correlation['OS', 'IA1']:.2f} at IA1",
        f"from {power[0]:.1%} to {power[1]:.1%}",
        f"print as {bound:.3f} is −{bound:.3f} here",
    ):
        assert text in page
