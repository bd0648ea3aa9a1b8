"""SMPS files written here at random, in both forms, must read back as the model that was written."""

import itertools
import math

import numpy as np
import pytest

import robx
from robx.data.smps import read_smps
from robx.two_stage import smps_problem
from tests.problem.two_stage.models import Dense

CORE = """* Buy x now, and y later, to meet a need.
NAME          SHOP
ROWS
 N  COST
 L  BUDGET
 G  NEED
COLUMNS
    X         COST      1.0            BUDGET    1.0
    X         NEED      1.0
    Y         COST      3.0            NEED      1.0
RHS
    RHS       BUDGET    50.0           NEED      4.0
ENDATA
"""
TIME = "TIME SHOP\nPERIODS IMPLICIT\n X COST ONE\n Y NEED TWO\nENDATA\n"
STOCH = "STOCH SHOP\nINDEP DISCRETE\n RHS NEED 2 TWO 0.75\n RHS NEED 6 TWO 0.25\nENDATA\n"


def write(folder, cor=CORE, tim=TIME, sto=STOCH):
    for suffix, text in (("cor", cor), ("tim", tim), ("sto", sto)):
        (folder / f"shop.{suffix}").write_bytes(text.encode("latin-1"))
    return folder / "shop.cor"


def line(fixed, *fields):
    if fixed:
        return " " + "".join(
            f"{field!s:<{width}}" for field, width in zip(fields, (3, 10, 10, 15, 10, 12), strict=False)
        )
    return "\t" + " ".join(str(field) for field in fields)


def random_files(seed):
    """The three files, and the matrices and probabilities of the scenarios that they state."""
    rng, fixed = np.random.default_rng(seed), seed % 2
    section, rule = ("INDEP", "BLOCKS", "SCENARIOS")[seed % 3], ("REPLACE", "ADD", "MULTIPLY")[seed // 6 % 3]
    space = " " if fixed else "_a_long_name_"
    rows, columns = [f"R{space}{i}" for i in range(3)] + ["COST"], [f"C{space}{j}" for j in range(5)] + ["RHS"]
    core = rng.integers(1, 9, (4, 6)) / 2
    core[0, 2:5], core[0, 5], core[3, :2] = 0, 20, core[3, :2] / 4
    cor = ["* caf\xe9", "NAME", "ROWS", line(fixed, "N", "COST"), line(fixed, "N", "OTHER")]
    cor += [line(fixed, kind, name) for kind, name in zip("LGE", rows, strict=False)] + ["COLUMNS"]
    for j, column in enumerate(columns):
        cor += ["RHS"] * (j == 5) + [line(fixed, "", "M", "'MARKER'", "", "'INTORG'")] * (j == 0)
        cor += [line(fixed, "", column, rows[i], core[i, j], rows[i + 1], core[i + 1, j]) for i in (0, 2)]
        cor += [line(fixed, "", column, "OTHER", 7)] + [line(fixed, "", "M", "'MARKER'", "", "'INTEND'")] * (j == 0)
    cor += ["RANGES", line(fixed, "", "RNG", rows[2], 30), "BOUNDS", line(fixed, "UP", "BND", columns[0], 3)]
    cor += [line(fixed, "LO", "BND", columns[4], -1)]
    tim = [
        "TIME",
        "PERIODS",
        line(fixed, "", columns[0], rows[0], "", "A"),
        line(fixed, "", columns[2], rows[1], "", "B"),
    ]
    places = [(1 + int(k) // 6, int(k) % 6) for k in rng.choice(18, 4, replace=False)]
    groups = {"INDEP": [[place] for place in places], "BLOCKS": [places[:2], places[2:]], "SCENARIOS": [places]}[
        section
    ]
    sto, factors = ["STOCH", f"{section} DISCRETE {rule}"], []
    for number, group in enumerate(groups):
        chances, realisations = [[0.25, 0.75], [0.5, 0.2, 0.3]][number % 2 == 0], []
        for k, chance in enumerate(chances):
            parent = int(rng.integers(-1, k)) if section == "SCENARIOS" else -1 if k == 0 else 0
            realisations.append(dict(realisations[parent]) if parent >= 0 else {})
            sto += [line(fixed, "BL", f"B{number}", "B", chance)] * (section == "BLOCKS")
            sto += [line(fixed, "SC", f"S{k}", f"S{parent}" if parent >= 0 else "'ROOT'", chance, "B")] * (
                section == "SCENARIOS"
            )
            for i, j in group if k == 0 or section == "INDEP" else group[k - 1 : k]:
                value = rng.integers(1, 9) / 2
                realisations[k][i, j] = {"REPLACE": value, "ADD": core[i, j] + value, "MULTIPLY": core[i, j] * value}[
                    rule
                ]
                sto.append(
                    line(fixed, "", columns[j], rows[i], value, *(("B" * (k % 2), chance) * (section == "INDEP")))
                )
        factors.append(list(zip(realisations, chances, strict=True)))
    matrices, probabilities = [], []
    for choice in itertools.product(*factors):
        matrices.append(core.copy())
        probabilities.append(math.prod(chance for _, chance in choice))
        for place, value in itertools.chain.from_iterable(values.items() for values, _ in choice):
            matrices[-1][place] = value
    signs = np.outer([1, 1, 1, -1], [1, 1, 1, 1, 1, -1])
    limits = np.array([0, 0, 0, 0, -1.0]), np.array([3, *[np.inf] * 4])
    model = Dense(
        signs * matrices, (np.array([-np.inf, 0, 0]), np.array([0, np.inf, 30])), limits, 2, np.arange(5) == 0
    )
    return [("\r\n" if seed % 5 else "\n").join([*lines, "ENDATA"]) for lines in (cor, tim, sto)], model, probabilities


@pytest.mark.parametrize("seed", range(18))
def test_a_file_reads_back_as_the_model_that_was_written(seed, tmp_path):
    texts, model, probabilities = random_files(seed)
    problem = smps_problem(write(tmp_path, *texts))
    assert problem.probabilities == pytest.approx(probabilities)
    for scenario, matrix in enumerate(model.matrices):
        assert problem.program.matrix.at(scenario).toarray()[:, :-1] == pytest.approx(matrix[1:, :-1])
    found = robx.solve(problem, method="risk_neutral")
    assert (found.status, found.value) == ("optimal", pytest.approx(model.best(np.array([probabilities])), abs=1e-5))


@pytest.mark.parametrize("seed", range(60))
def test_a_damaged_file_is_read_or_refused_by_name(seed, tmp_path):
    texts, rng = random_files(seed)[0], np.random.default_rng(seed)
    at = int(rng.integers(len(text := texts[which := int(rng.integers(3))])))
    texts[which] = text[:at] + str(rng.choice(["", "x", " ", "\n", "-", "1e999", "\0"])) + text[at + rng.integers(6) :]
    try:
        assert read_smps(write(tmp_path, *texts)).entries
    except robx.InputError as error:
        assert "shop." in error.file and error.line


@pytest.mark.parametrize(
    ("suffix", "old", "new", "number", "says"),
    [
        ("cor", "X         NEED", "X         NED ", 9, "unknown row 'NED'"),
        ("cor", "3.0", "3,0", 10, "expected a number"),
        ("cor", " G  NEED", " Q  NEED", 6, "type of row"),
        ("cor", "RHS\n", "QUADOBJ\n", 11, "QUADOBJ is not supported"),
        ("cor", "ENDATA\n", "", 12, "without ENDATA"),
        ("tim", "ENDATA", " Y NEED THREE\nENDATA", 5, "3 stages"),
        ("tim", "IMPLICIT", "EXPLICIT", 2, "only implicit"),
        ("tim", " Y NEED", " X NEED", 4, "not in the order"),
        ("sto", "0.25", "0.5", 3, "sum to 1.25"),
        ("sto", "RHS NEED 6", "RHS BUDGET 6", 4, "only the second stage"),
        ("sto", "RHS NEED 6", "Z NEED 6", 4, "unknown column 'Z'"),
        ("sto", "DISCRETE", "GAMMA", 2, "GAMMA is not supported"),
        ("sto", "ENDATA", "INDEP NORMAL\n RHS NEED 1 1\nENDATA", 6, "already has a distribution"),
        ("sto", "INDEP", "BLOCKS", 3, "no block"),
    ],
)
def test_a_broken_file_gets_its_name_and_line(suffix, old, new, number, says, tmp_path):
    broken = {"cor": CORE, "tim": TIME, "sto": STOCH}[suffix].replace(old, new)
    with pytest.raises(robx.InputError, match=says) as raised:
        read_smps(write(tmp_path, **{suffix: broken}))
    assert (raised.value.file, raised.value.line) == (str(tmp_path / f"shop.{suffix}"), number)


def test_a_missing_file_is_named(tmp_path):
    write(tmp_path).with_suffix(".sto").unlink()
    with pytest.raises(robx.InputError, match=r"Put shop\.sto"):
        read_smps(tmp_path / "shop.cor")


def test_continuous_distributions_need_samples_and_follow_their_seed(tmp_path):
    path = write(tmp_path, sto="STOCH\nINDEP NORMAL\n RHS NEED 10 4\nINDEP UNIFORM\n Y COST 2 TWO 5\nENDATA")
    with pytest.raises(robx.InputError, match="samples"):
        smps_problem(path)
    problem = smps_problem(path, 4000, seed=1)
    need, cost = problem.coordinates.T
    assert (need.mean(), need.var(), cost.min(), cost.max()) == pytest.approx((10, 4, 2, 5), rel=0.06)
    assert problem.take(slice(5)).coordinates == pytest.approx(problem.coordinates[:5])
    assert problem.coordinate_names == ("RHS of NEED", "Y in the outcome")
    assert np.array_equal(smps_problem(path, 9, 1).coordinates, smps_problem(path, 9, 1).coordinates)
    assert not np.array_equal(smps_problem(path, 9, 1).coordinates, smps_problem(path, 9, 2).coordinates)


def test_too_many_scenarios_are_refused_with_their_number(tmp_path):
    values = [f" {entry} {k} 0.005" for entry in ("RHS NEED", "Y COST", "X NEED") for k in range(200)]
    with pytest.raises(robx.InputError, match=r"8,000,000 scenarios.*samples"):
        smps_problem(write(tmp_path, sto="\n".join(["STOCH", "INDEP DISCRETE", *values, "ENDATA"])))


def test_a_random_bound_and_a_maximised_objective(tmp_path):
    path = write(tmp_path, sto="STOCH\nINDEP DISCRETE\n LO BND Y 1 TWO 0.5\n LO BND Y 3 TWO 0.5\nENDATA")
    assert smps_problem(path).outcomes(np.array([2.0])) == pytest.approx([-8, -11])
    write(tmp_path, CORE.replace("ROWS", "OBJSENSE\n    MAX\nROWS"), sto="STOCH\nINDEP DISCRETE\n UP BND Y 9 1\nENDATA")
    assert smps_problem(path).outcomes(np.array([2.0])) == pytest.approx([29])
