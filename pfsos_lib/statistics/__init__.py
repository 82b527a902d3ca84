"""The log-rank tests of a cut, and their estimated correlation.

Read the method in this order:

1. `logrank.py`, the function `_one_stratum`: the score U, its variance V, and the residuals.
2. `cut.py`: one such test for each hypothesis at a look, and the products of their residuals.
3. `correlation.py`: from those products to the correlation of all tests.

The rest serves permutation p-values, and can wait: `permutation.py` chooses between counting or
drawing `shuffles.py` and the `saddlepoint.py` formula, which both work on `risk_sets.py`.
`excess.py` says when normal p-values are too small.
"""
