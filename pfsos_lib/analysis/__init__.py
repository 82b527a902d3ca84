"""The closed test of one real trial."""
