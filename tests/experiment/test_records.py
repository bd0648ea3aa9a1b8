import json

import numpy as np

from robx.distribution.finite import FiniteDistributions
from robx.experiment.records import models_record, read_models
from robx.experiment.tables import run_tables
from robx.problem.newsvendor import Newsvendor
from robx.solution import WorstModel
from robx.solver.instance import assemble
from robx.utility.families import Exponential
from robx.utility.members import Hinges


def test_models_come_back_bit_for_bit():
    count = 3000
    first, second, dense = np.random.default_rng(0).dirichlet(np.ones(count), 3)
    listed = FiniteDistributions([first, second], ["wet", "dry"])
    instance = assemble(Newsvendor(np.arange(count), price=2), None, listed)
    sparse, hinge = np.eye(1, count, 7)[0], Hinges(np.array([1 / 3]), np.array([0.1]))
    models = [
        WorstModel(Exponential(0.1), listed.members[1], 0.25, distribution="dry", rival=np.array([1 / 7])),
        WorstModel(hinge, dense, 0.5),
        WorstModel(hinge, dense, 2.0, "ray"),
        WorstModel(hinge, sparse, 0.125),
        WorstModel(hinge, instance.nominal, 0.125),
    ]
    record = json.loads(json.dumps(models_record(models, instance), allow_nan=False))
    assert record["distributions"][0] == {"label": "dry", "member": 1}
    assert len(record["distributions"]) == 4
    for model, again in zip(models, read_models(record, instance), strict=True):
        assert np.array_equal(again.probabilities, model.probabilities)
        assert again.utility.to_dict() == model.utility.to_dict()
        assert (again.weight, again.role, again.distribution) == (model.weight, model.role, model.distribution)
        assert np.array_equal(again.rival, model.rival)


def test_the_dual_mixes_the_utilities_that_share_a_distribution():
    instance = assemble(Newsvendor([1, 2], price=2))
    low, high = Hinges(np.array([-2.0]), np.array([1.0])), Hinges(np.array([3.0]), np.array([2.0]), 1.0)
    left, right = np.array([0.75, 0.25]), np.array([0.0, 1.0])
    models = [WorstModel(low, left, 0.1), WorstModel(low, right, 0.6), WorstModel(high, left, 0.3)]
    record = {"decision": {"order": 1.0}, **models_record(models, instance)}
    dual = run_tables([{"method": "robust"}], [record], [])["worst_case_distributions.csv"].splitlines()
    assert dual[1:] == [
        'robust,objective,0.4,worst case 1,"0.75 * x + 0.25 * min(x, -2) + 1.5 * min(x, 3) + 0.5","1: 0.75, 2: 0.25"'
        ",,1: demand 1 | 2: demand 2",
        'robust,objective,0.6,worst case 2,"1 * min(x, -2) + 2",2: 1,,2: demand 2',
    ]
