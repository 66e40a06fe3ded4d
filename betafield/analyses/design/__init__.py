"""Parameters at which beta meets its target: one by root finding, or many for the least objective or the best fit."""
