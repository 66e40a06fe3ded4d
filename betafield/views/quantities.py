"""What the keys of a study and the stored fields measure, in terms of the study's ``length`` and ``force``."""

from betafield.views.pictures.subject import Source


def _measuring(**names: str) -> dict[str, str]:
    return {name: _QUANTITIES.get(quantity, quantity) for quantity, own in names.items() for name in own.split()}


_QUANTITIES = {
    "moment": "force*length",
    "line_load": "force/length",
    "stress": "force/length²",
    "unit_weight": "force/length³",
    "area": "length²",
    "volume": "length³",
    "second_moment": "length⁴",
}
#: Keys of a model.
KEYS = _measuring(
    length="x y z x1 x2 diameter thickness width depth flange_thickness web_thickness c_datum allowable",
    force="fx fy fz tension compression Np",
    moment="mx my mz Mp Mpy Mpz Tp",
    line_load="qx qy qz qn",
    stress="E G yield_stress c q",
    unit_weight="gamma unit_weight c_gradient",
    area="area",
    second_moment="I Iy Iz J",
)
#: Stored fields, less the ``mean_`` or ``mode_`` in front. A moment among reactions or loads has ``force*length``.
_FIELDS = _measuring(
    length="displacement node_displacement element_position circle_xc circle_yc circle_r circle_entry circle_exit "
    "slip_surface diameter_mean diameter_std",
    velocity="velocity_mean velocity_std",
    force="member_force reaction node_load weight start_axial_force start_shear",
    moment="member_moment member_moment_y member_torque start_moment resistance",
    volume="volume",
)
_PREFIXES = ("", "mean_", "mode_", "design_")


def field_unit(source: Source, name: str) -> str:
    """The unit of a stored field or of a swept parameter; nothing if it has none, or the study gives none."""
    if name in source.axes:
        return source.unit(name)
    quantity = next((_FIELDS[stem] for prefix in _PREFIXES if (stem := name.removeprefix(prefix)) in _FIELDS), "")
    return source.unit(quantity) if quantity else ""


def direction_unit(source: Source, direction: str) -> str:
    """The unit of a reaction along an axis such as x, or about one, such as rz."""
    return source.unit("force*length" if direction.startswith("r") else "force")
