"""The log-rank tests of a cut, and their estimated correlation."""
