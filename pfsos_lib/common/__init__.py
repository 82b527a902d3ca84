"""Argument checks, labels and types, which every other folder may use."""
