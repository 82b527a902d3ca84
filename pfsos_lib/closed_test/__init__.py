"""From α to levels, and from p-values to decisions. Nothing here knows of patients.

A *test* is one hypothesis at one look. An *intersection* is a set of hypotheses, and says that all
of them are true. Read the method in this order:

1. `spending.py`: how much of a share of α may be used by a look.
2. `settings.py`: all that defines a closed test. `graph.py` and `procedure.py` fill it in.
3. `intersections.py`: each member's share of α in each intersection.
4. `budget.py`: those shares, spread over the looks.
5. `levels.py`: the nominal level of each test in each intersection.
6. `decisions.py`: which intersections fall, and so which hypotheses are rejected.
7. `outcomes.py` and `adjusted.py`: how a trial then runs, and adjusted p-values.

The rest is numerical, and can wait. `factor.py` solves for a level, with the chances from
`crossing.py` and `normal.py` and the root finder in `roots.py`. `close_calls.py` reaches the same
decisions as `decisions.py`, but quickly enough for a simulation.
"""
