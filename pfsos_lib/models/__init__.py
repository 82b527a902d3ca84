"""Hazards, the illness-death model, accrual, subgroups, and the scenario that draws a trial."""
