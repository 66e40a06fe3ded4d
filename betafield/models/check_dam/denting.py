"""The dent that one boulder makes in a pipe: eq. 1 of Shiraishi et al., the modified Ellinas formula.

    dent^1.8 = (m v^2 / 2) (7.2 / 161) (D / D0)^0.11 D0^0.8 / (dynamic yield stress t^2) / D0^1.8
             = softness * D^power * v^2

The boulder is a sphere of diameter D and mass m; the pipe has the outside diameter D0 and the wall t; the dent is
its depth over D0. The constants have no dimension, so any consistent units do, with density as mass per volume.
"""

from betafield.errors import StudyError
from betafield.formulas.tree import Formula
from betafield.models.check_dam.numbers import formula

EXPONENT = 1.8
#: The power of D for each reading of the paper's last factor: the pipe's D0^0.8, or D^0.8 as printed.
DIAMETER_POWER = {"pipe": 3.11, "printed": 3.91}

UNITS_ADVICE = (
    "; use one set of units, such as N, m, kg/m3 (2650), m/s and Pa (3e8), or kN, m, t/m3 (2.65), m/s and kPa (3e5)."
    " If the numbers are meant, set check_units: false"
)


def softness(power: float, **pipe: Formula | float) -> Formula:
    """dent^1.8 / (D^power v^2), from ``density``, ``diameter``, ``thickness`` and the dynamic yield ``stress``."""
    text = "density * pi / 12 * 7.2 / 161 * diameter**(2 - power) / (stress * thickness**2)"
    return formula(text, power=power, **pipe)


def check_dent(dent: float, key: str) -> None:
    """Refuse what is no ratio of dent depth to pipe diameter."""
    if not 0 <= dent <= 1:
        cause = f"a dent is its depth divided by the pipe's diameter, from 0 to 1, and this is {dent:g}"
        raise StudyError(key, cause + f"; if that is per cent, write {dent / 100:g}" * (1 < dent <= 100))


def check_wall(diameter: float, thickness: float, key: str) -> None:
    """Refuse a wall that leaves no tube."""
    if not thickness < diameter / 2:
        cause = f"a wall of {thickness:g} does not fit a pipe of diameter {diameter:g}; give both in the same unit"
        raise StudyError(f"{key}.thickness", cause)


def check_wall_units(diameter: float, thickness: float, key: str) -> None:
    """Refuse a wall in metres on a pipe in millimetres."""
    if diameter > 1000 * thickness:
        raise StudyError(
            f"{key}.thickness", f"a pipe of diameter {diameter:g} has a wall of {thickness:g}" + UNITS_ADVICE
        )


def check_blow_units(key: str, diameter: float, stress: float, boulder: float, velocity: float, density: float) -> None:
    """Refuse ratios that no dam has, but that a slip of a thousand gives."""
    if boulder and not 0.01 < boulder / diameter < 100:
        cause = f"boulders of diameter {boulder:g} are out of scale with a pipe of diameter {diameter:g}"
        raise StudyError(f"{key}.boulder_diameter".strip("."), cause + UNITS_ADVICE)
    # For rock at 7.5 m/s on a 0.6 m steel pipe, the first is 5e-4 in any units, and the second 3e5 / s^2.
    blow, pace = density * velocity**2 / stress, stress / (density * diameter**2)
    weight_for_mass = blow > 2e-3 and 1e3 < stress / density < 2.2e4  # in metres and seconds
    if weight_for_mass or not (1e-5 < blow < 1e-2 or 1e4 < pace < 1e8 or not velocity):
        cause = f"a density of {density:g} does not go with a yield stress of {stress:g} and a pipe of diameter"
        cause += f" {diameter:g} (density is mass, not weight, per volume)"
        raise StudyError(f"{key}.boulder_density".strip("."), cause + UNITS_ADVICE)
    if velocity and not 1e-7 < blow < 0.1:
        cause = f"a velocity of {velocity:g} does not go with a density of {density:g} and a yield stress of {stress:g}"
        raise StudyError(f"{key}.velocity".strip("."), cause + UNITS_ADVICE)
