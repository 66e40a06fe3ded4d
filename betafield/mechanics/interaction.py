"""When a section yields: planes in its axial force N, its moments Mz and My, and its torque T.

With each force as a share of its capacity, n = |N| / Np and m = |My| / Mpy + |Mz| / Mpz. That sum is the least that any
convex yield surface through both plastic moments allows. Torsion stands alone: |T| <= Tp.
"""

from collections.abc import Collection

#: Each rule's planes (a, b), which say a n + b m <= 1.
INTERACTIONS = {
    "linear": ((1.0, 1.0),),
    "bilinear": ((1.0, 8 / 9), (0.5, 1.0)),
    "i_section": ((0.0, 1.0), (1.0, 1 / 1.18)),
    "none": ((0.0, 1.0), (1.0, 0.0)),
}


def yield_planes(rule: str, limited: Collection[str]) -> list[dict[str, float]]:
    """Each plane says sum(coefficient * |force| / capacity) <= 1. Only the forces in ``limited`` have a capacity."""
    moments, axial = [name for name in ("Mz", "My") if name in limited], "N" in limited
    pairs = INTERACTIONS[rule] if moments and axial else ((1.0 * axial, 1.0),)
    planes = [dict.fromkeys(moments if b else (), b) | ({"N": a} if a else {}) for a, b in pairs]
    return [plane for plane in planes if plane] + [{"T": 1.0}] * ("T" in limited)
