"""Between the looks: the simulator and the cutoff rules, started from the patients as they stand.

Read `standing`, `fitting`, `continuing` and `timing` in that order. `forecast` joins them, and
`testing` adds the log-rank tests of an unblinded forecast.
"""
