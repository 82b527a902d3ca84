"""A trial's patients, the schedule of its looks, and what was known at each."""
