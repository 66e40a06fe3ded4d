"""Slopes: Bishop's simplified method on the critical circle."""
