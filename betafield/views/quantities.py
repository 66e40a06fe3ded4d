"""What the keys of a study and the stored fields measure, in terms of the study's ``length`` and ``force``."""

from betafield.study.files.dimensions import powers_of
from betafield.views.pictures.subject import Source


def _measuring(**names: str) -> dict[str, str]:
    return {name: quantity for quantity, own in names.items() for name in own.split()}


_NAMED = {"moment": "force*length", "volume": "length³"}
#: By the powers of force and length.
_BY_POWERS: dict[tuple[float, float] | None, str] = {
    **{(0, power): f"length{raised}" for power, raised in ((1, ""), (2, "²"), (4, "⁴"))},
    **{(1, -power): f"force/length{raised}" for power, raised in ((1, ""), (2, "²"), (3, "³"))},
    (1, 0): "force",
    (1, 1): "force*length",
}
#: Keys of which the readers of tables check no unit. A slope's ``q`` is on the plan area.
_FURTHER_KEYS = _measuring(length="x1 x2 c_datum allowable") | {"q": "force/length²", "c_gradient": "force/length³"}
#: Stored fields, less the ``mean_`` or ``design_`` in front. A moment among reactions or loads has ``force*length``.
_FIELDS = _measuring(
    length="displacement node_displacement element_position circle_xc circle_yc circle_r circle_entry circle_exit "
    "slip_surface diameter_mean diameter_std",
    velocity="velocity_mean velocity_std",
    force="member_force reaction node_load weight start_axial_force start_shear",
    moment="member_moment member_moment_y member_torque start_moment resistance",
    volume="volume",
)
_PREFIXES = ("", "mean_", "design_")


def key_unit(source: Source, key: str, subject: str) -> str:
    """The unit of a key below ``subject``, such as ``model.sections``; nothing if it has none."""
    quantity = _FURTHER_KEYS.get(key) or _BY_POWERS.get(powers_of(key, subject))
    return source.unit(quantity) if quantity else ""


def field_unit(source: Source, name: str) -> str:
    """The unit of a stored field or of a swept parameter; nothing if it has none, or the study gives none."""
    if name in source.axes:
        return source.unit(name)
    quantity = next((_FIELDS[stem] for prefix in _PREFIXES if (stem := name.removeprefix(prefix)) in _FIELDS), "")
    return source.unit(_NAMED.get(quantity, quantity)) if quantity else ""


def direction_unit(source: Source, direction: str) -> str:
    """The unit of a reaction along an axis such as x, or about one, such as rz."""
    return source.unit("force*length" if direction.startswith("r") else "force")
