"""The rules for samples that have no physical meaning as drawn. Each is one bit of a sample's flags."""

NEGATIVE_COHESION, OUT_OF_RANGE, ILL_CONDITIONED, PONDED, CROSSED, AT_EDGE = 1, 2, 4, 8, 16, 32

#: By the name under which they are stored: the bit, and the rule in words.
RULES = {
    "negative_cohesion": (NEGATIVE_COHESION, "a negative cohesion was taken as 0"),
    "out_of_range": (OUT_OF_RANGE, "another value was moved to the end of its range"),
    "ill_conditioned": (ILL_CONDITIONED, "m_alpha was raised to 0.2 on a steeply rising base"),
    "ponded": (PONDED, "water above the ground was lowered to it"),
    "crossed": (CROSSED, "a layer was cut off by the one above it"),
    "at_edge": (AT_EDGE, "the critical circle stopped at an end of the ground, so a wider section may be weaker"),
}

#: What Monte Carlo counts. The last is their summary for the result table.
COUNTS = {
    **RULES,
    "other_rules": (OUT_OF_RANGE | PONDED | CROSSED | AT_EDGE, "out_of_range, ponded, crossed or at_edge applied"),
}

# Whitman and Bailey's warning level for m_alpha, the divisor of a slice's strength.
LEAST_M_ALPHA = 0.2
STEEPEST_PHI = 89.0
# Lines read off a drawing may overlap by this share of the section's height without comment.
SLACK = 0.002
# A given circle is taken to meet a toe or the base if it does so within this share of its radius.
ROUNDING = 0.001
# The factor of a slope that nothing drives, which keeps margins finite.
LARGEST_FACTOR = 1e6


def named(flags: int) -> str:
    """The names of the rules in ``flags``."""
    return ", ".join(name for name, (bit, _) in RULES.items() if flags & bit)
