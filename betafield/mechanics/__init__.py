"""Structural and soil mechanics: arrays in and arrays out, with no study keys, formulas or probability."""
