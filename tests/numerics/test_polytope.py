import itertools

import numpy as np
import pytest

from robx.numerics.polytope import Polytope, TooManyVertices


@pytest.mark.parametrize("equality", [False, True])
@pytest.mark.parametrize("seed", range(6))
def test_against_every_choice_of_tight_rows(seed, equality):
    # Small whole numbers make many vertices degenerate. The rows hold at the centre, the first with no room.
    rows = np.random.default_rng(seed).integers(-1, 3, (4, 5)).astype(float)
    rows[0] -= rows[0].mean()
    rows *= np.where(rows.sum(axis=1) < 0, -1, 1)[:, None]
    polytope = Polytope.simplex(np.eye(5))
    for place, row in enumerate(rows):
        polytope = polytope.cut(polytope.vertices @ row, 1e-12, 1000, equality=equality and place == 0)

    A = np.vstack([rows, np.eye(5), -rows[:1] * equality])
    systems = np.array([[*choice, np.ones(5)] for choice in itertools.combinations(A, 4)])
    points = np.linalg.inv(systems[np.abs(np.linalg.det(systems)) > 1e-9])[:, :, -1]
    same = np.abs(points[(points @ A.T >= -1e-10).all(axis=1), None] - polytope.vertices).max(axis=2) < 1e-9
    assert (same.sum(axis=1) == 1).all() and same.any(axis=0).all()


@pytest.mark.parametrize(("most", "work"), [(11, np.inf), (12, 10)])
def test_limits(most, work):
    room = np.array([1.0, 1, 1, -1, -1, -1])
    assert len(Polytope.simplex(np.eye(6)).cut(room, 1e-12, 12).vertices) == 12
    with pytest.raises(TooManyVertices):
        Polytope.simplex(np.eye(6), work).cut(room, 1e-12, most)
