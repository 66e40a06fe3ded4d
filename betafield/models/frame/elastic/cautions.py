"""Where a frame's theory stops: first order near buckling, and second order on a perfect or a very flat frame."""

from functools import lru_cache

import numpy as np

from betafield.arrays import Floats
from betafield.formulas.tree import apply, number
from betafield.mechanics.batches import Single
from betafield.mechanics.beam_columns import Response
from betafield.models.frame.elastic.response import Loaded, Responder
from betafield.models.frame.statics import Frame
from betafield.models.slenderness import SECOND_ORDER
from betafield.reliability.results import Caution

#: Second order is itself in doubt if a step beyond it would add this share.
_UNSETTLED = 0.05
#: From this share of the buckling load on, an imperfection grows tenfold.
_NEAR_BUCKLING = 0.9
#: A stiffness under this share of its mean is as good as gone.
_LIMP = 0.02
#: A factor on EI that keeps a member straight.
_STRAIGHT = 1e6

_REMEDY = "which first-order theory leaves out; set second_order: true, or stiffen or brace the frame"
_BUCKLES = f"the frame or one of its members buckles before this limit is reached, {_REMEDY}"
_SWAYS = f"the frame buckles in sway at under ten times these loads, so P-delta lowers its strength, {_REMEDY}"
_GROWS = f"axial forces on the deformed frame add more than a tenth to its response, {_REMEDY}"
_SHIFTS = (
    "the axial forces change as the frame deforms, as in a flat arch, and second_order keeps those of first order, "
    "which understates the response; make the frame stiffer or deeper, or check it by a large-displacement analysis"
)
_PERFECT = (
    "failure is at or near the buckling load of a perfect frame, and a real one fails sooner; draw its lean and bow "
    "or add loads that stand for them, and give the sections their capacities"
)


def first_order_cautions(frame: Frame, check: int, x: Floats) -> list[Caution]:
    """Whether second order would matter to a check at the vector ``x``, in a frame whose stiffness is known."""
    responder = _second_order(frame)
    loaded, equations = responder.load(x[:, None]), responder.equations
    if not loaded.solved:
        return []
    if not (second := responder.respond(loaded)).stable[0]:
        return [Caution(_BUCKLES)]
    if not _growth(responder, check, loaded, loaded.first, second) <= SECOND_ORDER:
        return [Caution(_GROWS)]
    # Hinges let a frame sway much further than its elastic response shows.
    kind = frame.layout.criteria[check].kind
    hinged = frame.layout.hinges and kind != "first_yield"
    if hinged and not equations.stable(loaded.structure, loaded.axial / SECOND_ORDER, sway=True)[0]:
        used = responder.strength(kind).planes(loaded.x, responder.section_forces(loaded, second)).max()
        return [Caution(_SWAYS)] if kind == "collapse" or used >= 1 else []
    return []


def second_order_cautions(responder: Responder, check: int, x: Floats) -> list[Caution]:
    """The limits of the second-order analysis itself."""
    loaded = responder.load(x[:, None])
    if not loaded.solved:
        return []
    if not responder.equations.stable(loaded.structure, loaded.axial / _NEAR_BUCKLING)[0]:
        found, loaded = [Caution(_PERFECT, unsafe=False)], responder.load(x[:, None], _NEAR_BUCKLING)
    else:
        found = []
    if (second := responder.respond(loaded)).stable[0]:
        again = responder.third(loaded, second)
        found += [Caution(_SHIFTS)] * (not _growth(responder, check, loaded, second, again) <= _UNSETTLED)
    return found


def limp(frame: Frame, x: Floats) -> list[Caution]:
    """A stiffness whose distribution runs out at ``x``."""
    here, mean = (dict(zip(frame.space.names, point, strict=True)) for point in (x, frame.space.mean))
    given = zip(frame.layout.skeleton.sections, frame.layout.stiffness, strict=True)
    named = dict.fromkeys((section, *each) for section, stiffness in given for each in stiffness.items())
    gone = dict.fromkeys(name for name, _, value in named if value.evaluate(here) < _LIMP * value.evaluate(mean))
    text = (
        "all but vanishes at a likely point of failure, and at zero it counts as collapse; check its distribution's "
        "lower tail, or make it lognormal"
    )
    return [Caution(f"the stiffness of section '{section}' {text}", unsafe=False) for section in gone]


def _growth(responder: Responder, check: int, loaded: Loaded, before: Response, after: Response) -> float:
    """The most that a displacement or a utilisation grows, as a share of itself or of its limit if that is more."""
    layout, growth = responder.frame.layout, [0.0 if after.stable[0] else np.inf]
    if (criterion := layout.criteria[check]).gauge:
        old, new = (responder.gauged(loaded, each)[layout.gauges.index(criterion.gauge), 0] for each in (before, after))
        allowed = criterion.allowable.evaluate(dict(zip(responder.frame.space.names, loaded.x[:, 0], strict=True)))
        growth.append((new - old) / (max(abs(old), allowed) or 1.0))
    if layout.hinges:
        strength = responder.strength(criterion.kind)
        old, new = (strength.planes(loaded.x, responder.section_forces(loaded, each)) for each in (before, after))
        # A section that stays well within its capacity decides nothing.
        growth.append(np.max((new - old) / np.maximum(old, 1), where=new >= 1 - SECOND_ORDER, initial=0.0))
    return float(np.max(growth))


@lru_cache(maxsize=2)
def _second_order(frame: Frame) -> Responder:
    """A strut between pins stays straight if its capacity in compression is its own, as that covers its buckling."""
    layout = frame.layout
    rigidities = [list(kind) for kind in layout.rigidities or ()]
    for member, section in enumerate(layout.sections):
        if not layout.carried[member, 1:5].any() and (section.kind.curve or "compression" in section.kind.given):
            for bending in rigidities[1:3]:
                bending[member] = apply("*", number(_STRAIGHT), bending[member])
    return Responder(frame, True, rigidities, Single)
