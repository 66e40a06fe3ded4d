"""Any skeleton that is elastic until it yields: its samples, and the walk over its modes."""
