"""Values against cvxpy's own, and slopes against central differences."""

import cvxpy as cp
import numpy as np
import pytest
from scipy import sparse

from robx import CvxpyProblem

TABLE = np.array([[1, 2, 0.5, 0], [0, 1, 1, 3], [1, 0.2, 1, 0.1]])


def symmetric(x):
    return cp.bmat([[x[0] + 3, x[1]], [x[1], x[2] + 3]])


EXPRESSIONS = [
    lambda x: TABLE @ cp.sqrt(x) / 2 - cp.power(x[1], 1.37),
    lambda x: sparse.csr_array(TABLE) @ cp.log(1 + x) - cp.inv_pos(x[0]),
    lambda x: x - cp.sum(cp.square(cp.multiply(TABLE, x)), keepdims=True)[0] + cp.multiply(TABLE, -cp.exp(x))[1],
    lambda x: TABLE - cp.sum(cp.square(x)) + cp.sqrt(x) + cp.multiply(cp.log(x[:1]), TABLE),
    lambda x: cp.sum(cp.minimum(TABLE, x, x[0]), axis=1),
    lambda x: cp.multiply(TABLE, cp.entr(cp.vstack([x, 2 * x, x[::-1]]))).T[[0, 2]],
    lambda x: -cp.cumsum(cp.exp(x) + cp.huber(x, 0.7) + cp.logistic(x) + cp.abs(x - 1) + cp.pos(x - 1)),
    lambda x: -cp.norm(cp.multiply(TABLE, x), 2, axis=1) - cp.log_sum_exp(cp.multiply(TABLE, x), axis=1),
    lambda x: -cp.hstack([cp.norm(x), cp.norm(x, 3), cp.norm1(x - 1), cp.norm(cp.multiply(TABLE, x), "fro")]),
    lambda x: -cp.hstack([cp.sum_squares(TABLE @ x), cp.quad_over_lin(x, x[0]), cp.quad_form(x, TABLE.T @ TABLE)]),
    lambda x: cp.hstack([cp.geo_mean(x), cp.harmonic_mean(x), cp.min(cp.log1p(x)), -cp.kl_div(x[0], x[1])]),
    lambda x: cp.hstack([cp.log_det(symmetric(x)), -cp.sigma_max(symmetric(x))]),
    lambda x: -cp.hstack([cp.matrix_frac(x[:2], symmetric(x)), cp.normNuc(symmetric(x)), cp.tr_inv(symmetric(x))]),
    lambda x: -cp.hstack([cp.std(x), cp.var(x), cp.dotsort(x, [1, 2]), cp.rel_entr(x[0], x[1]), cp.xexp(cp.pos(x[2]))]),
]


@pytest.mark.parametrize("build", EXPRESSIONS)
@pytest.mark.filterwarnings("ignore:.*CPP backend")
def test_values_and_slopes(build):
    x, point = cp.Variable(4, bounds=[0.1, 2]), np.array([0.9, 0.4, 1.3, 0.6])
    problem = CvxpyProblem(x, expression := build(x))
    x.value = point
    assert problem.outcomes(point) == pytest.approx(expression.value)
    rises = [problem.outcomes(point + step) - problem.outcomes(point - step) for step in 1e-5 * np.eye(4)]
    assert problem.jacobian(point) == pytest.approx(np.stack(rises, axis=-1) / 2e-5, abs=1e-6)
