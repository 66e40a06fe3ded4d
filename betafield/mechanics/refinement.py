"""How far an elastic solution is refined, for one structure and for many side by side."""

#: Until a pass changes its energy by this share, which leaves that share of error in it.
SETTLED = 1e-13
MOST_PASSES = 8
