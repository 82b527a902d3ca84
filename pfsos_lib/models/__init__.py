"""Hazards, the illness-death model, accrual, and the scenario that draws a trial."""
