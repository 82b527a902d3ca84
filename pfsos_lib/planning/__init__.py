"""The large-sample limit, and the designs that are found with it."""
