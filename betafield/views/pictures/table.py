"""Which pictures there are: those of any results, and those of each model by its ``type``."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

from betafield.views.pictures import (
    beam,
    calibration,
    check_dam,
    curves,
    design,
    design_point,
    frame,
    heat_map,
    samples,
    slope,
    truss,
)
from betafield.views.pictures.evidence import draw_updated, has_evidence
from betafield.views.pictures.fits import draw_fits, has_data
from betafield.views.pictures.load_space import Region, draw_load_space, has_two_variables
from betafield.views.pictures.response import draw_forces
from betafield.views.pictures.sheet import Sheet
from betafield.views.pictures.slope_section import Section
from betafield.views.pictures.structure import Portrait, Skeletal, draw_overview, draw_structure
from betafield.views.pictures.subject import Source, Subject


@dataclass(frozen=True)
class Kind:
    """A picture. It is ``of`` all the results, of the model in one cell, or of one limit in one cell."""

    title: str
    draw: Callable[[Sheet, Subject], None]
    offered: Callable[[Source], bool] = lambda source: True
    of: Literal["all", "model", "limit", "others"] = "limit"


def _estimated(source: Source) -> bool:
    return bool(source.methods)


def _searched(source: Source) -> bool:
    return bool({"form", "response_surface"} & set(source.methods))


def _stores(field: str) -> Callable[[Source], bool]:
    return lambda source: field in source.names


def _two_parameters(source: Source) -> bool:
    return _estimated(source) and len(source.swept) > 1


def _portraits(portrait: Portrait, title: str = "Structure, supports and loads") -> dict[str, Kind]:
    return {
        "structure": Kind(title, partial(draw_structure, portrait), of="model"),
        "overview": Kind("Structure and reliability index", partial(draw_overview, portrait), _estimated, "others"),
    }


def _load_space(region: Callable[[Subject], Region] | None = None) -> dict[str, Kind]:
    title = "Modes in load space" if region else "Failure region"
    return {"load_space": Kind(title, partial(draw_load_space, region=region), has_two_variables)}


def _at_both_points(name: str, title: str, draw: Callable[..., None]) -> dict[str, Kind]:
    return {
        name: Kind(f"{title} at the mean", partial(draw, design=False), of="model"),
        f"design_{name}": Kind(f"{title} at the design point", partial(draw, design=True), _searched),
    }


_FORCES = _at_both_points("forces", "Axial forces, utilisations and reactions", draw_forces)
GENERAL = {
    "beta": Kind("Reliability index", curves.draw_beta, _estimated, "all"),
    "pf": Kind("Failure probability", curves.draw_pf, _estimated, "all"),
    "updated": Kind("Variables before and after the evidence", draw_updated, has_evidence, "model"),
    "heat_map": Kind("Reliability index over two parameters", heat_map.draw_heat_map, _two_parameters),
    "alpha": Kind("Sensitivities at the design point", design_point.draw_alpha, _searched),
    "modes": Kind("Likely modes", design_point.draw_modes, _searched),
    "sobol": Kind("Sobol indices", design.draw_sobol, _stores("sobol_first")),
    "design": Kind("The design against its targets", design.draw_checks, design.has_design, "all"),
    "trials": Kind("Trial designs", design.draw_trials, design.has_trials, "all"),
}
# These take a second or so, and a report leaves them out.
SAMPLED = {
    "distribution": Kind("Distribution of the response", samples.draw_distribution, samples.can_be_run, "others"),
    "failures": Kind("Failing samples", samples.draw_failures, samples.can_be_run, "others"),
    "convergence": Kind("Convergence of the estimate", samples.draw_convergence, samples.has_sampler, "others"),
}
OF_INPUT = {"fits": Kind("Probability plots of the fits to data", draw_fits, has_data, "model")}
# A Python function has no entry: it has no geometry, and may be too slow to map.
BY_MODEL: dict[str, dict[str, Kind]] = {
    "truss": {
        **_portraits(Skeletal(truss.structure)),
        **_FORCES,
        "deformed": Kind("Deformed truss at the design point", truss.draw_deformed, _stores("node_displacement")),
        **_load_space(truss.region),
    },
    "frame": {
        **_portraits(Skeletal(frame.structure, frame.mark_pins)),
        **_FORCES,
        **_at_both_points("moments", "Moments", frame.draw_moments),
        "deformed": Kind("Deformed frame at the design point", frame.draw_deformed, _stores("node_displacement")),
        "mechanisms": Kind("Likely collapse mechanisms", frame.draw_mechanisms, _stores("hinge_rotation")),
        "hinges": Kind("Where hinges form", frame.draw_hinges, frame.has_hinges),
        **_load_space(frame.region),
    },
    "beam": {
        **_portraits(Skeletal(beam.structure, beam.mark_elements)),
        "allocation": Kind("Allocation of resistance", beam.draw_allocation, of="model"),
        "load_end": Kind("Failure probability against the load's end", beam.draw_load_end, _stores("pf_by_load_end")),
        "first_hinge": Kind("Where the first hinge forms", beam.draw_first_hinge, _stores("first_hinge"), "model"),
    },
    "check_dam": {
        **_portraits(Skeletal(check_dam.structure, check_dam.note_weight)),
        "dents": Kind("Distribution of the dents", check_dam.draw_dents, _stores("dent_quantile"), "model"),
        "stress": Kind("Stresses at the mean values", check_dam.draw_stress, _stores("stress_ratio")),
        "member_pf": Kind("Which members yield", check_dam.draw_member_pf, _stores("member_pf")),
        **_load_space(),
    },
    "slope": {
        **_portraits(Section(), "Section at the mean values"),
        "circles": Kind("Critical slips", slope.draw_critical),
        "realisation": Kind("A realisation of the soil that fails", slope.draw_realisation, slope.has_fields),
        "slip_map": Kind("Where slips pass, given failure", slope.draw_slip_map, slope.has_variables),
        **_load_space(),
    },
    "expression": _load_space(),
    "calibration": {
        "ridge": Kind("Flows that explain the dents", calibration.draw_ridge, of="all"),
        "dents": Kind("Surveyed and estimated dents", calibration.draw_dents, of="all"),
    },
}
#: Pictures of how one limit is reached, the most telling first.
TELLING = ("updated", "deformed", "mechanisms", "circles", "allocation", "dents", "alpha")


def offered(source: Source) -> dict[str, Kind]:
    """The pictures that ``source`` has, the default one first. A model's own need a study that can be rebuilt."""
    own = BY_MODEL.get(source.model, {}) if source.study or not source.document else {}
    return {name: kind for name, kind in {**GENERAL, **own, **OF_INPUT, **SAMPLED}.items() if kind.offered(source)}
