"""Where the assumptions of a slope fail. Most are tested by solving the slope again without them."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from betafield.arrays import Bools, Floats
from betafield.mechanics.slices.slopes import (
    AT_EDGE,
    FAR,
    ILL_CONDITIONED,
    MAX_DEPTH,
    MIN_DEPTH,
    NO_SOLUTION,
    PONDED,
    SLACK,
    SPENCER,
    STAND_IN,
    Slopes,
)
from betafield.models.slope.drawing import Drawing, area_of
from betafield.models.slope.fields import field_cautions
from betafield.models.slope.samples import NEGATIVE_COHESION, OUT_OF_RANGE, Sampler, Slips
from betafield.reliability.results import Caution

# A slip beyond the ground counts if its factor is lower by this ratio, which moves beta by a few hundredths. One that
# the study left out on purpose must be lower by more.
_BEYOND, _LEFT_OUT = 0.997, 0.97
# Another slip may hang on other variables, so the first few are also moved alone: as far as the point that is
# checked lies from the mean, and from the mean itself by this many deviations.
_PROBED, _REACH = 12, 3.0
# In so many realisations of a field, a search that lowers F to this share on average moves beta by about 0.1.
_REALISATIONS, _BYPASSING = 24, 0.99
# A seam is thinner than this share of the slope's height, and has under this share of the strength of the soil over it,
# at this share of so many places across the section. Only then are slips of other shapes searched.
_THIN, _WEAK, _EXTENT, _PLACES = 0.35, 0.8, 0.04, 101
# In uniform soil the least convex slip is seldom under the critical circle by as much as this ratio.
_CLEARLY = 0.95
# An end within this share of the slip's width of a limit was stopped by it.
_ON_LIMIT = 1e-3
# A cracked slip does not end on the limit that stops it. Limits that are wider by this share lower its F by this ratio.
_EASED, _FREED = 0.05, 0.999
# A slip thinner than this share of the slope's height is a skin, which a study may well leave out.
_SKIN = 0.2
# Under faces of the first gradient (45 degrees) the non-circular search is less exact. Under the second (60 degrees) it
# has missed by 6%, which matters where F is within the ratio of what is required. A crack of the share of the slip's
# height takes out the tension that causes this.
_STEEP_GRADIENT, _SHEER_GRADIENT, _CLOSE, _RELIEF = 1.001, 1.735, 1.1, 0.1
# A crack takes up to a third off the F of a sheer face, so it matters where F is within this ratio of what is required.
_CRACKABLE = 1.5
# A mass that is narrower than this share of the height of its crack is a slab.
_SLAB = 0.6
# Slips are also made to meet a crack at these shares of its depth, or of the slope's height if that is less.
_PARTWAY = 0.25, 0.5, 0.75
# A circle is deep in undrained soil if this share of it has a phi under so many degrees, and it dips under its foot
# by this share of its height. Searching other shapes to find out would make every such study compile their kernels.
_MOSTLY, _UNDRAINED, _DIP = 0.5, 5.0, 0.1

_SHORT = (
    "The slip is held back by the end of the drawn ground: a weaker one passes beyond it, if the ground goes on level. "
    "Draw 'ground' farther on both sides, and give any firm stratum as 'base'."
)
_AT_END = (
    "The slip runs to the end of the drawn ground. Level ground beyond it would be no weaker; if the ground goes on "
    "rising or falling there, draw it farther."
)
_NOT_CRITICAL = "A weaker slip than the given {0} exists. Leave out '{0}'{1} to search for the weakest."
_ANY_SHAPE = ", and add 'search: {shape: noncircular}',"
_BYPASSED = (
    "In a random field the weakest slip seeks out weak places, which the given {0} cannot, so it understates P_f. "
    "Leave out '{0}' to search in every realisation."
)
_OUTSIDE = "A weaker slip lies outside the limits under 'search'. Widen them, unless that slip is checked elsewhere."
_SHALLOW = (
    "Weaker slips are left out by 'search.min_depth'{}. Lower it, unless such slips are harmless or checked elsewhere."
)
_BOTH_FACTORS = ": at the mean values the factor of safety is {:.3f} with them, and {:.3f} without"
_NO_SLIP = "No slip that can slide was found, which is no proof that none can. Check 'search', 'base' and the weights."
_POND = (
    "Water would pond on the ground{}, and its weight and thrust there are not modelled. Add 'ponded: true' if "
    "water can stand there."
)
_SEAM = (
    "The layer '{}' is thin and weak, and a non-circular slip is clearly weaker than any circle. Use "
    "'analysis: spencer' with 'search: {{shape: noncircular}}'."
)
_DEEP_CRACK = (
    "The tension crack is deeper than the weakest slip needs: a slip that meets it part of the way down is weaker, "
    "and is not counted. Sweep 'tension_crack.depth' over smaller values, and use the worst."
)
_DEEP_CLAY = (
    "The circle runs deep through undrained soil, where a non-circular slip can be 10% weaker or more. Unless "
    "'model_factor' allows for that, try 'analysis: spencer' with 'search: {shape: noncircular}'."
)
_STEEP_FACE = (
    "Under a face steeper than 45 degrees the head of a non-circular slip is often in tension, and the search may stop "
    "some percent above the least factor. A 'tension_crack' as deep as the soil can crack takes the tension out."
)
_UNCRACKED = (
    "The soil behind a face steeper than 60 degrees is in tension, and a crack can lower the factor of safety by a "
    "third. Give a 'tension_crack' as deep as the soil can crack, or with 'depth: 0' if it cannot."
)
_PUSHED_OFF = (
    "The weakest slip is a thin slab between the face and the tension crack, which water in the crack pushes off. If "
    "no crack can hold water so near the face, give the range in which one can as 'search.entry'."
)
_OVERTOPPED = (
    "Water flows over the highest ground. Its erosion and drag are not modelled, and can breach a bank that does not "
    "slide. Check 'water_table', and assess overtopping on its own."
)
_STAND_IN = "The method has no admissible solution on the circle that governs, so Bishop's factor stands in for it."
_UNSOLVED = (
    "The method has no admissible solution on a slip that may be the weakest, so its factor is not known. A "
    "'tension_crack' often helps where the head is steep or in tension."
)
_MOVED = "A soil value or load is out of its range, and was moved to its end. Use a distribution that stays in range."
_STEEP = "The slip rises so steeply at its foot that Bishop's method is unreliable; m_alpha was kept at 0.2 or more."


class _Probes:
    """The slips at the vector ``x``, which come first, and with each of the first variables moved alone."""

    def __init__(self, sampler: Sampler, x: Floats, required: Callable[[Floats], Floats]) -> None:
        space = sampler.slope.space
        self.sampler, self.at_mean = sampler, np.array_equal(x, space.mean)
        reach = _REACH if self.at_mean else min(float(np.linalg.norm(space.to_standard(x)[space.plain])), 2 * _REACH)
        moves = reach * (np.arange(space.size)[:, None] == space.plain[:_PROBED])
        self.points = np.column_stack([x, space.to_physical(np.hstack([moves, -moves]))])
        self.slips, self.required = sampler.slips(self.points), required(self.points)
        self.slopes = sampler.draw(self.points)[0]

    def solved(self, change: Callable[[Slopes], Slopes]) -> Slips:
        """The slips after a ``change`` of the slopes."""
        return self.sampler.slips(self.points, change)

    def weaker(self, other: Slips, ratio: float = _LEFT_OUT) -> Bools:
        """At x, and at probes where it fails. Probes from the mean that fail anyway lie beyond the design point."""
        matters = (other.factor <= self.required) & ((self.slips.factor > self.required) | (not self.at_mean))
        matters[0] = True
        return (other.factor < ratio * self.slips.factor) & matters

    def fails(self, other: Slips) -> bool:
        """Whether a weaker slip fails, as it does at any likely point of failure."""
        return bool((self.weaker(other) & ((other.factor <= self.required) | (not self.at_mean))).any())


def cautions(sampler: Sampler, x: Floats, required: Callable[[Floats], Floats]) -> Iterator[Caution]:
    """The cautions at the vector ``x``, for a check that fails where the factor is at most ``required``."""
    slope, probes = sampler.slope, _Probes(sampler, x, required)
    slips, rules = probes.slips, probes.slips.rules[0]
    free = probes.solved(_unlimited) if slope.given or slope.limited else slips
    yield from _of_ends(probes)
    yield from _of_limits(probes, free)
    yield from field_cautions(slope.space, slope.varied, slope.drawing, slips.line())
    if slope.given and probes.at_mean and slope.space.rough and _is_bypassed(sampler):
        yield Caution(_BYPASSED.format(slope.given))
    if probes.slopes.extras.crack[:, 0].any():
        partway = (probes.solved(partial(_shallower_crack, share=share)) for share in _PARTWAY)
        if any(probes.weaker(other).any() for other in partway):
            yield Caution(_DEEP_CRACK)
        wet = probes.slopes.extras.crack[0, 1] > 0 or slope.drawing.water_table is not None
        if wet and not slope.given and abs(slips.entry[0, 0] - slips.exit[0, 0]) < _SLAB * slips.crack[0]:
            yield Caution(_PUSHED_OFF, unsafe=False)
    if slope.drawing.ponded and _is_overtopped(probes.slopes):
        yield Caution(_OVERTOPPED)
    yield from _of_shape(probes, free if slope.given else slips) if slips.found[0] else [Caution(_NO_SLIP)]
    if rules & NO_SOLUTION:
        yield Caution(_UNSOLVED)
    if (slips.rules & PONDED).any():
        yield Caution(_POND.format("" if rules & PONDED else " in some samples"), unsafe=bool(rules & PONDED))
    for bits, text in ((NEGATIVE_COHESION | OUT_OF_RANGE, _MOVED), (ILL_CONDITIONED, _STEEP), (STAND_IN, _STAND_IN)):
        if rules & bits:
            yield Caution(text, unsafe=False)


def _of_ends(probes: _Probes) -> Iterator[Caution]:
    """Whether the ground is drawn far enough for a search."""
    slope = probes.sampler.slope
    if slope.given:
        return
    wide, (left, right) = probes.solved(_widened), slope.drawing.ground[[0, -1], 0]
    beyond = (np.fmin(wide.entry[0], wide.exit[0]) < left) | (np.fmax(wide.entry[0], wide.exit[0]) > right)
    if (probes.weaker(wide, _BEYOND) & beyond).any():
        yield Caution(_SHORT)
    elif probes.slips.rules[0] & AT_EDGE:
        yield Caution(_AT_END, unsafe=False)


def _of_limits(probes: _Probes, free: Slips) -> Iterator[Caution]:
    """Whether a given slip, or the limits of the search, leave out a weaker one. The ``free`` slips have neither."""
    sampler, given = probes.sampler, probes.sampler.slope.given
    if probes.weaker(free).any():
        text = _NOT_CRITICAL.format(given, _ANY_SHAPE * (given == "surface")) if given else _OUTSIDE
        yield Caution(text, unsafe=probes.fails(free) and (bool(given) or _is_held(probes)))
    any_depth = partial(_shallower_slips, depth=0.0)
    if probes.slopes.scalars[:, MIN_DEPTH].any() and probes.weaker(probes.solved(any_depth)).any():
        least, counted = (sampler.slips(sampler.slope.space.mean[:, None], way).factor[0] for way in (any_depth, None))
        figures = _BOTH_FACTORS.format(least, counted) if least < _LEFT_OUT * counted else " in some samples"
        no_skins = partial(_shallower_slips, depth=_SKIN * sampler.slope.drawing.height)
        yield Caution(_SHALLOW.format(figures), unsafe=probes.fails(probes.solved(no_skins)))


def _of_shape(probes: _Probes, circles: Slips) -> Iterator[Caution]:
    """Whether the slips that are searched have the shape of the weakest. ``circles`` are the critical ones."""
    slope, line = probes.sampler.slope, probes.slips.line()
    uncracked = not (slope.additions.crack_given or slope.additions.noncircular or slope.given)
    if uncracked and _is_steep(slope.drawing, line, _SHEER_GRADIENT):
        yield Caution(_UNCRACKED, unsafe=bool(probes.slips.factor[0] < _CRACKABLE * probes.required[0]))
    if slope.additions.noncircular:
        if slope.drawing.crack[0] < _RELIEF * np.ptp(line[:, 1]) and _is_steep(slope.drawing, line, _STEEP_GRADIENT):
            close = probes.slips.factor[0] < _CLOSE * probes.required[0]
            yield Caution(_STEEP_FACE, unsafe=bool(close) and _is_steep(slope.drawing, line, _SHEER_GRADIENT))
    elif slope.given == "surface":
        return
    elif seams := _seams(slope.drawing, probes.slopes.soil):
        shaped = probes.solved(_any_shape)
        if (probes.weaker(shaped, _CLEARLY) & (shaped.factor < _CLEARLY * circles.factor)).any():
            yield from (Caution(_SEAM.format(slope.layer_names[at])) for at in seams)
    elif _is_deep_in_clay(slope.drawing, line):
        yield Caution(_DEEP_CLAY, unsafe=False)


def _widened(slopes: Slopes) -> Slopes:
    """The ground goes on level at both ends, under any load that reaches one, for as far as a slip could need."""
    points, count = slopes.points, slopes.starts[1]
    ends = points[:, [0, count - 1]]
    more = np.ptp(ends[..., 0], axis=1) + 3 * np.ptp(points[:, :count, 1], axis=1)
    left, right = (ends[:, [side]] + np.outer(more, [sign, 0])[:, None] for side, sign in enumerate((-1, 1)))
    runs_on = (slopes.edges - ends[:, None, :, 0]) * [-1, 1] >= 0
    return slopes._replace(
        points=np.hstack([left, points[:, :count], right, points[:, count:]]),
        starts=slopes.starts + 2 * (slopes.starts > 0),
        edges=np.where(runs_on, [-FAR, FAR], slopes.edges),
    )


def _unlimited(slopes: Slopes) -> Slopes:
    """Every slip of the study's shape is searched. Only ``min_depth`` stays, which has a caution of its own."""
    slopes.scalars[:, MAX_DEPTH], slopes.spans[:] = FAR, (-FAR, FAR)
    extras = slopes.extras._replace(surface=np.empty((1, 0, 2)), noncircular=bool(slopes.extras.surface.size))
    return slopes._replace(circle=np.empty((1, 0, 3)), extras=extras if extras.noncircular else slopes.extras)


def _eased(slopes: Slopes, by: float) -> Slopes:
    """The ranges of a slip's ends are wider on both sides."""
    return slopes._replace(spans=slopes.spans + np.array([-by, by]))


def _any_shape(slopes: Slopes) -> Slopes:
    """The least convex slip is searched, by Spencer's method in place of Bishop's."""
    extras = slopes.extras._replace(method=max(slopes.extras.method, SPENCER), noncircular=True)
    return slopes._replace(circle=np.empty((1, 0, 3)), extras=extras)


def _shallower_slips(slopes: Slopes, depth: float) -> Slopes:
    """A slip counts if it is this deep."""
    slopes.scalars[:, MIN_DEPTH] = np.minimum(slopes.scalars[:, MIN_DEPTH], depth)
    return slopes


def _shallower_crack(slopes: Slopes, share: float) -> Slopes:
    """The crack ends higher up, and its water stands at the same level."""
    depth, water = slopes.extras.crack.T
    height = np.ptp(slopes.points[:, : slopes.starts[1], 1], axis=1).max()
    less = share * np.minimum(depth, height or FAR)
    filled = np.maximum(less - (1 - water) * depth, 0) / np.where(less > 0, less, 1)
    return slopes._replace(extras=slopes.extras._replace(crack=np.column_stack([less, filled])))


def _is_deep_in_clay(drawing: Drawing, slip: Floats) -> bool:
    """Whether a slip passes well under its foot, and mostly through soil without friction."""
    lengths, middles = np.hypot(*np.diff(slip, axis=0).T), 0.5 * (slip[1:] + slip[:-1])
    undrained = drawing.soil[drawing.soil_at(middles), 1] < _UNDRAINED
    dip = slip[-1, 1] - slip[:, 1].min()
    return bool(lengths @ undrained > _MOSTLY * lengths.sum() and dip > _DIP * np.ptp(slip[:, 1]))


def _is_bypassed(sampler: Sampler) -> bool:
    """Whether searched slips are weaker than the given one, on average over some realisations of the fields."""
    space = sampler.slope.space
    x = space.to_physical(np.random.default_rng(0).standard_normal((space.size, _REALISATIONS)))
    return bool(np.fmin(sampler.slips(x, _unlimited).factor / sampler.slips(x).factor, 1).mean() < _BYPASSING)


def _is_held(probes: _Probes) -> bool:
    """Whether the search has a greatest depth, or an end of the first slip lies on a limit of it."""
    ends = probes.sampler.inward(np.array([[probes.slips.entry[0, 0]], [probes.slips.exit[0, 0]]]))
    on_limit = np.abs(probes.slopes.spans[0] - ends).min() < _ON_LIMIT * np.ptp(ends)
    if probes.slips.crack[0] > 0 and not on_limit:
        eased = probes.solved(partial(_eased, by=_EASED * np.ptp(ends)))
        on_limit = eased.factor[0] < _FREED * probes.slips.factor[0]
    return bool(on_limit or probes.slopes.scalars[0, MAX_DEPTH] < FAR)


def _is_overtopped(slopes: Slopes) -> bool:
    """Whether the first sample's water covers some of the highest ground, and falls under that level elsewhere."""
    ground, water = slopes.points[0, : slopes.starts[1]], slopes.points[0, slopes.starts[-2] :]
    top, slack = ground[:, 1].max(), SLACK * np.ptp(ground[:, 1])
    places = np.clip(np.r_[ground[:, 0], water[:, 0]], ground[0, 0], ground[-1, 0])
    levels, on_top = np.interp(places, *water.T), np.interp(places, *ground.T) >= top - slack
    return bool(slack > 0 and (levels[on_top] > top + slack).any() and levels.min() < top - slack)


def _is_steep(drawing: Drawing, slip: Floats, gradient: float) -> bool:
    """Whether ground that is steeper than ``gradient`` makes up half the height of a slip."""
    ground = drawing.ground
    run, rise = np.abs(np.diff(ground, axis=0)).T
    over = (ground[1:, 0] >= slip[:, 0].min()) & (ground[:-1, 0] <= slip[:, 0].max())
    return bool(rise[over & (rise > gradient * run)].sum() > 0.5 * np.ptp(slip[:, 1]))


def _seams(drawing: Drawing, soil: Floats) -> list[int]:
    """The soils that are thin, and weaker than the soil over them, in any sample of ``soil``."""
    height, layers = drawing.height, len(drawing.tops)
    places = np.linspace(drawing.ground[0, 0], drawing.ground[-1, 0], _PLACES)
    tops = np.array([np.interp(places, *line.T) for line in (*drawing.tops, drawing.floor)])
    thickness = -np.diff(np.maximum(tops, tops[-1]), axis=0)
    c, tan_phi, gamma = soil.T[..., None]  # by soil, sample and place
    found = []
    for layer in range(1, layers):
        over = thickness[:layer, None]
        strength = c + tan_phi * (gamma[:layer] * over).sum(axis=0)
        weak = strength[layer] * over.sum(axis=0) < _WEAK * (strength[:layer] * over).sum(axis=0)
        thin = (thickness[layer] > 1e-9 * height) & (thickness[layer] < _THIN * height)
        found += [layer] * bool((weak & thin).mean(axis=1).max() > _EXTENT)
    for zone, corners in enumerate(drawing.zones, layers):
        (x, y), perimeter = corners.mean(axis=0), np.hypot(*(np.roll(corners, -1, axis=0) - corners).T).sum()
        strength = c + tan_phi * gamma[0] * max(np.interp(x, *drawing.ground.T) - y, 0)
        weak = (strength[zone] < _WEAK * strength.max(axis=0)).any()
        found += [zone] * bool(weak and 2 * area_of(corners) / perimeter < _THIN * height)
    return found
