"""The properties of cross-sections from their sizes, as formulas. Corners are sharp: fillets and radii are left out.

The depth lies along the member's own y axis, so z is the strong axis. ``W`` is an elastic modulus of the section and
``Z`` a plastic one, for bending about y or z and for torsion (t). ``Ay`` and ``Az`` are the areas that carry shear,
and ``Iw`` is the warping constant.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class Shape:
    """``fits`` maps a size to a formula that it may not exceed. A ``round`` shape is the same about every axis.

    ``walls`` gives the ratio of width to thickness for each kind of wall that can buckle.
    """

    sizes: tuple[str, ...]
    properties: Mapping[str, str]
    fits: Mapping[str, str]
    walls: Mapping[str, str] = field(default_factory=dict)
    round: bool = False


def _ring(sizes: tuple[str, ...], area: str, bore: str, fits: Mapping[str, str], walls: Mapping[str, str]) -> Shape:
    inertia, plastic = f"pi / 64 * (diameter**4 - {bore}**4)", f"(diameter**3 - {bore}**3) / 6"
    elastic = f"2 * {inertia} / diameter"
    bending = {
        name + axis: text for name, text in zip("IWZ", (inertia, elastic, plastic), strict=True) for axis in "yz"
    }
    torsion = {"J": f"2 * {inertia}", "Wt": f"2 * {elastic}", "Zt": f"pi / 2 * {plastic}", "Iw": "0"}
    shear = dict.fromkeys(("Ay", "Az"), f"2 / pi * {area}")
    return Shape(sizes, {"area": area, **bending, **torsion, **shear}, fits, walls, round=True)


def _bending(axis: str, *parts: tuple[str, str]) -> dict[str, str]:
    """Of rectangles (breadth, height) that are centred on the axis. One of negative breadth is a hole."""
    inertia = "(" + " + ".join(f"({breadth}) * ({height})**3" for breadth, height in parts) + ") / 12"
    plastic = "(" + " + ".join(f"({breadth}) * ({height})**2" for breadth, height in parts) + ") / 4"
    extent = "depth" if axis == "z" else "width"
    return {f"I{axis}": inertia, f"W{axis}": f"2 * {inertia} / {extent}", f"Z{axis}": plastic}


_LONG, _SHORT = "max(width, depth)", "min(width, depth)"
_R = f"({_SHORT} / {_LONG})"
_WEB = "(depth - 2 * flange_thickness)"
_OPEN = f"(2 * width * flange_thickness**3 + {_WEB} * web_thickness**3) / 3"
# Bredt's thin wall, which yields all round at once.
_CLOSED = "2 * thickness * (width - thickness) * (depth - thickness)"

SHAPES = {
    "tube": _ring(
        ("diameter", "thickness"),
        "pi * thickness * (diameter - thickness)",
        "(diameter - 2 * thickness)",
        {"thickness": "diameter / 2"},
        {"round": "diameter / thickness"},
    ),
    "circle": _ring(("diameter",), "pi / 4 * diameter * abs(diameter)", "0", {}, {}),
    "rectangle": Shape(
        ("width", "depth"),
        {
            **dict.fromkeys(("area", "Ay", "Az"), "width * depth"),
            **_bending("z", ("width", "depth")),
            **_bending("y", ("depth", "width")),
            # The usual fits to Saint-Venant's series, and the sand heap.
            "J": f"{_SHORT}**3 * ({_LONG} / 3 - 0.21 * {_SHORT} * (1 - {_R}**4 / 12))",
            "Wt": f"{_LONG} * {_SHORT}**2 / 3"
            f" / (1 + 0.6095 * {_R} + 0.8865 * {_R}**2 - 1.8023 * {_R}**3 + 0.91 * {_R}**4)",
            "Zt": f"{_SHORT}**2 * (3 * {_LONG} - {_SHORT}) / 6",
            "Iw": "0",
        },
        {},
    ),
    "box": Shape(
        ("width", "depth", "thickness"),
        {
            "area": "2 * thickness * (width + depth - 2 * thickness)",
            **_bending("z", ("width", "depth"), ("2 * thickness - width", "depth - 2 * thickness")),
            **_bending("y", ("depth", "width"), ("2 * thickness - depth", "width - 2 * thickness")),
            "J": f"({_CLOSED})**2 / (2 * thickness * (width + depth - 2 * thickness))",
            "Ay": "2 * thickness * (depth - thickness)",
            "Az": "2 * thickness * (width - thickness)",
            "Wt": _CLOSED,
            "Zt": _CLOSED,
            "Iw": "0",
        },
        {"thickness": f"{_SHORT} / 2"},
        {"flange": "width / thickness - 3", "web": "depth / thickness - 3"},
    ),
    "i_section": Shape(
        ("width", "depth", "flange_thickness", "web_thickness"),
        {
            "area": f"2 * width * flange_thickness + {_WEB} * web_thickness",
            **_bending("z", ("width", "depth"), ("web_thickness - width", _WEB)),
            **_bending("y", ("2 * flange_thickness", "width"), (_WEB, "web_thickness")),
            "Ay": "depth * web_thickness",
            "Az": "2 * width * flange_thickness",
            "J": _OPEN,
            "Wt": f"{_OPEN} / max(flange_thickness, web_thickness)",
            "Zt": f"flange_thickness**2 * (width - flange_thickness / 3) + web_thickness**2 * {_WEB} / 2",
            "Iw": "Iy * (depth - flange_thickness)**2 / 4",
        },
        {"flange_thickness": "depth / 2", "web_thickness": "width"},
        {"outstand": "(width - web_thickness) / 2 / flange_thickness", "web": f"{_WEB} / web_thickness"},
    ),
}
SIZES = tuple(dict.fromkeys(size for shape in SHAPES.values() for size in shape.sizes))
