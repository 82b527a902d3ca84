"""From α to levels, and from p-values to decisions. Nothing here knows of patients.

A *test* is one hypothesis at one look. An *intersection* is a set of hypotheses, and says that all
of them are true. Read the method in this order:

1. `settings.py`: all that defines a closed test. `graph.py` and `procedure.py` fill it in from what
   a user writes, with a function such as `obrien_fleming` from `spending.py`.
2. `intersections.py`, the function `without`: each member's share of α in an intersection.
3. `budget.py`, `Budget` and `budget_of`: those shares, spread over the looks.
4. `levels.py`, down to `is_impossible`: the nominal level of each test in an intersection.
5. `decisions.py`, down to `decisions_of`: which intersections fall, and what is rejected.

The rest can wait. `outcomes.py` stops a trial for futility and counts its wins, and `adjusted.py`
finds adjusted p-values. `factor.py` solves for a level, with the chances from `crossing.py` and
`normal.py` and the root finder in `roots.py`. `close_calls.py` reaches the same decisions as
`decisions.py`, but quickly enough for a simulation.
"""
