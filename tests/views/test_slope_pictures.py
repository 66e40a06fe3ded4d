"""What the pictures of a slope hold."""

import numpy as np
import pytest
from matplotlib.text import Text

import betafield
from betafield.views.pictures.gallery import kinds

GROUND = [[-12, 0], [0, 0], [12, 6], [26, 6]]
CU = {"dist": "lognormal", "mean": 26, "cov": 0.3}


def cut(cu=CU, **model):
    return betafield.Study(
        variables={"cu": cu},
        model={"type": "slope", "ground": GROUND, "base": -4, "layers": [{"c": "cu", "phi": 0, "gamma": 20}], **model},
        limits={"slip": {"type": "slip"}},
    )


def texts(figure):
    return "\n".join(text.get_text() for text in figure.findobj(Text))


def test_the_section_shows_zones_water_cracks_and_anchors():
    study = cut(
        zones=[{"name": "key", "polygon": [[0, -2], [4, -2], [4, 9]], "c": 0, "phi": 38, "gamma": 21}],
        water_table=2,
        gamma_water=9.81,
        ponded=True,
        tension_crack={"depth": 1.5, "water": 0.5},
        anchors=[{"head": [6, 3], "tip": [20, -3], "force": 75}],
    )
    figure = betafield.plot(study, "structure")
    for words in ("key: c 0, φ 38°", "ponded water", "depth of a crack: 1.5, 50% full", "anchor", "75"):
        assert words in texts(figure)
    pond = figure.axes[0].collections[0].get_paths()[0].vertices
    assert (*pond.min(axis=0), *pond.max(axis=0)) == pytest.approx((-12, 0, 4, 2), abs=1e-6)


def test_the_map_of_one_kind_of_slip_is_that_slip():
    """In uniform clay every sample has the same critical circle."""
    study = cut()
    assert "realisation" not in kinds(study)
    mesh = betafield.plot(study, "slip_map").axes[0].collections[-1]
    corners, share = np.asarray(mesh.get_coordinates()), mesh.get_array()
    centres = ((corners[1:, 1:] + corners[:-1, :-1]) / 2)[share.filled(0) > 0.5]
    slip = study.problem().slips(np.array([[26.0]]))
    assert share.max() == 1
    assert len(centres) > 40
    assert np.hypot(*(centres - slip.centre[:, 0]).T) == pytest.approx(slip.radius[0], abs=0.5)


@pytest.mark.slow
def test_the_realisation_that_is_drawn_fails():
    study = cut(CU | {"field": {"scale": [30, 3], "cells": 8}})
    figure = betafield.plot(study, "realisation")
    nodes = figure.axes[0].images[0].get_array().T.reshape(-1, 1)
    factor = study.problem().slips(np.asarray(nodes)).factor[0]
    assert factor <= 1
    assert f"critical slip: F = {factor:.3f}" in texts(figure)
