"""Two stored trials with a subgroup, and the α that one hypothesis's levels spend."""

import json
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import pfsos_lib as pf
from pfsos_lib.common import bundle
from pfsos_lib.validation.software import error_spent


class Stored(NamedTuple):
    """A simulated trial, its design, and what a plain implementation made of it."""

    trial: pf.Trial
    schedule: pf.Schedule
    graph: pf.Graph
    expected: dict

    def analysis(self, use_correlation=True):
        graph = replace(self.graph, use_correlation=use_correlation)
        given = self.expected["design"].get("given")
        return pf.analyse(self.trial, self.schedule, graph, given=given)


def stored(name):
    expected = json.loads(bundle.path(f"data/reference/{name}.json").read_bytes())
    design, path = expected["design"], bundle.path(f"data/examples/{name}.csv")
    trial = pf.read_trial(path, strata=design.get("strata"), populations={"high": {"high": 1}})
    looks = [pf.Look(**look) for look in design["looks"]]
    schedule = pf.Schedule(events=design["events"], looks=looks)
    return Stored(trial, schedule, pf.Graph(design["alpha"], design["edges"]), expected)


def chance_of_any_crossing(levels, information):
    """Of up to three tests, by quadrature."""
    levels, matrix, count = np.append(levels, [0, 0])[:3], np.eye(3), len(information)
    ratio = np.divide.outer(information, information)
    matrix[:count, :count] = np.sqrt(np.minimum(ratio, ratio.T))
    return error_spent(levels, matrix)
