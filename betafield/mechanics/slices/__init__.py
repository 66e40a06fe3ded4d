"""Limit equilibrium of plane slopes by slices: ``slopes.Slopes`` in, and ``slips.weakest_slips`` out."""
