"""What a large frame does differently must give what a small one does."""

import numpy as np
import pytest

from betafield.errors import StudyError
from betafield.mechanics import collapse, mechanisms
from betafield.models.frame import collapse as frame_problem
from betafield.models.frame import reading, statics
from tests.frame.frames import beam, build, draw, normal, plain_load_factors, random_frame, safety_factor, search


@pytest.fixture
def as_if_large(monkeypatch):
    monkeypatch.setattr(mechanisms, "_FEW_TIED", 1)
    monkeypatch.setattr(statics, "FEW_HINGES", 0)
    monkeypatch.setattr(frame_problem, "MOST_TABULATED", 0)


@pytest.mark.parametrize("seed", range(6))
def test_the_sparse_method_equals_a_plain_lp(seed, as_if_large):
    model, variables = random_frame(seed, sizes=((3, 2),))
    problem = build(model, variables)
    x = draw(problem, 2)
    assert problem.solver.load_factors(x) == pytest.approx(plain_load_factors(model, problem, x), rel=1e-7)


def test_a_frame_without_tables_has_its_beta_and_its_hinges(as_if_large):
    """A fixed beam of span 4 collapses under a central load of 2 Mp."""
    problem = build(beam([{"at": 0.5, "fy": "-P"}], Mp=10), {"P": normal(12.5, 0.2)})
    assert search(problem).beta == pytest.approx(3, abs=1e-3)
    assert problem.solver.hinged(np.array([[25.0]])).tolist() == [[1, 1, 1]]


def test_a_finely_divided_span_stays_sparse(monkeypatch):
    """A fixed beam of span 4 collapses under q = 16 Mp / 4^2."""
    entries, factorise = [], collapse.factorise
    monkeypatch.setattr(collapse, "factorise", lambda matrix: entries.append(matrix.nnz) or factorise(matrix))
    assert safety_factor(build(beam([{"qy": -0.5}], divisions=1000))) == pytest.approx(2, rel=1e-8)
    assert 0 < max(entries) < 1000**2 / 10


def test_too_many_hinges_are_refused(monkeypatch):
    monkeypatch.setattr(reading, "MOST_SECTIONS", 20)
    with pytest.raises(StudyError, match="21 possible hinges, and the limit is 20; use fewer divisions"):
        build(beam([{"qy": -1}]))
