"""Every picture of every model is drawn, holds the stored numbers, and keeps its lettering on the page."""

import itertools
import warnings

import numpy as np
import pytest
from matplotlib.text import Annotation, Text

import betafield
from betafield.views.pictures.fonts import BASE, families_for
from betafield.views.pictures.gallery import kinds
from betafield.views.pictures.subject import Source
from betafield.views.pictures.table import BY_MODEL, GENERAL, SAMPLED
from tests.views.stores import SMALL, awkward_hanger

NAMES = [*SMALL, "dented_dam_survey"]
QUICK = ("three_bar", "two_design_points")


def texts(figure):
    return [text.get_text() for text in figure.findobj(Text) if text.get_visible() and text.get_text()]


@pytest.mark.slow
def test_the_examples_offer_every_kind_of_picture(stores):
    offered = {kind for name in NAMES for kind in kinds(stores(name))} - {*SAMPLED}
    elsewhere = {"realisation", "sobol", "design", "trials"}  # tested with random fields, and with designs
    assert offered | elsewhere == {*GENERAL, *itertools.chain(*BY_MODEL.values())}


@pytest.mark.parametrize(
    "name", [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in NAMES]
)
def test_lettering_stays_on_the_page_and_labels_do_not_overlap(stores, name):
    source = Source(stores(name))
    for kind in set(kinds(source)) - {"pf", "overview", *SAMPLED}:
        figure = betafield.plot(source, kind)
        assert any(axes.has_data() or axes.patches for axes in figure.axes), (kind, texts(figure))
        written = [*figure.texts, *(text for axes in figure.axes for text in axes.texts if text.get_text())]
        page = figure.bbox.padded(1)
        for text in written:
            assert all(page.contains(*corner) for corner in text.get_window_extent().corners()), (kind, text)
        labels = [text.get_window_extent().padded(-1) for text in written if isinstance(text, Annotation)]
        assert not any(a.overlaps(b) for a, b in itertools.combinations(labels, 2)), kind


@pytest.mark.parametrize("quantity", ["beta", "pf"])
def test_curves_hold_the_stored_values_the_target_and_the_units(stores, quantity):
    result = betafield.open(stores("three_bar"))
    figure = betafield.plot(result, quantity, limit="displacement")
    stored = result[quantity].sel(estimator="form", limit="displacement")
    line = figure.axes[0].lines[0]
    np.testing.assert_array_equal(line.get_xydata(), np.column_stack([stored.u_allow, stored]))
    assert {"u_allow [cm]", "target β = 2", "FORM"} <= set(texts(figure))


def test_a_cell_is_picked_by_label(stores):
    result = betafield.open(stores("three_bar"))
    figure = betafield.plot(result, "alpha", limit="displacement", u_allow=0.12)
    alpha = result.alpha.sel(limit="displacement", u_allow=0.12)
    assert sorted(bar.get_width() for bar in figure.axes[0].patches) == pytest.approx(sorted(alpha.values))
    with pytest.raises(betafield.StudyError, match=r"there is no 0\.5; choose from 0\.11"):
        betafield.plot(result, "alpha", u_allow=0.5)
    with pytest.raises(betafield.StudyError, match="choose from beta"):
        betafield.plot(result, "circles")


def test_a_study_is_drawn_before_it_is_run():
    assert "斜材" in texts(betafield.plot(awkward_hanger()))


def test_japanese_names_have_glyphs_and_dollars_are_no_mathematics(stores):
    if families_for("堰") == [BASE]:
        pytest.skip("no Japanese font is installed (Debian: fonts-noto-cjk)")
    for kind in ("overview", "alpha", "deformed"):
        with warnings.catch_warnings():
            warnings.filterwarnings("error", "Glyph")
            figure = betafield.plot(stores("awkward"), kind)
            assert figure._repr_png_().startswith(b"\x89PNG")
        assert not any(text.get_parse_math() for text in figure.findobj(Text) if "$" in text.get_text())
