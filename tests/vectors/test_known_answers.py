"""The committed answers are current, and the float64 reference and the fast path reproduce them."""

import json
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from numpy.testing import assert_allclose

from privmean.fast.clipped.ledger import queries
from privmean.fast.clipped.ledger.rows import Reading
from privmean.fast.ladder.calibration import ACCEPT_BITS, LadderParameters
from privmean.fast.ladder.core import ladder
from privmean.fast.ladder.peel import Peel
from privmean.fast.noise.partition import FixedPartition
from privmean.fast.noise.privacy import Privacy
from privmean.fast.paper import privmean as fast_core
from privmean.fast.paper.calibration import paper
from privmean.fast.paper.topk import topk
from privmean.fast.tables.convert import as_table
from privmean.reference import ledger
from privmean.reference.arithmetic import FLOAT64
from privmean.reference.parameters import Noise, Parameters
from privmean.reference.privmean import covsafe_then_meansafe
from tests.clipped.ledger.twins import fast_total, reference_total
from tests.paper.comparisons import root_of
from tests.paper.scenes import make_scene, reference_parameters
from tests.vectors.generate import PATH, asked_in, document, ledger_queries, non_zero

VECTORS = json.loads(PATH.read_text(encoding="utf-8"))


def each(kind):
    return pytest.mark.parametrize("vector", VECTORS[kind], ids=lambda vector: vector.get("name"))


def assert_matches(values, answer):
    assert (values is None) == (answer is None)
    if answer is not None:
        assert_allclose(np.array(values, dtype=float), np.array(answer, dtype=float), rtol=1e-9)


def test_the_file_is_what_the_generator_writes():
    assert PATH.read_text(encoding="utf-8") == document()


def test_the_vectors_reach_each_outcome():
    outcomes = {(vector["mean"] is None, vector["output"] is None) for vector in VECTORS["privmean"]}
    assert outcomes == {(True, True), (False, True), (False, False)}
    assert {vector["output"] is None for vector in VECTORS["ladder"]} == {True, False}
    assert any(0 < float(weight) < 1 for vector in VECTORS["ladder"] for weight in vector["weights"] or [])


@each("topk")
def test_fast_topk(vector):
    indices, values = topk(np.array(vector["x"]), vector["k"], np.array(vector["xi_1"]), np.array(vector["xi_2"]))
    expected = {j: float(value) for j, value in enumerate(vector["output"]) if value is not None}
    assert dict(zip(indices.tolist(), values.tolist(), strict=True)) == expected


@each("privmean")
def test_the_reference_in_float64(vector):
    noise = Noise(**{key: np.array(value) for key, value in vector["noise"].items()})
    output, Gamma = covsafe_then_meansafe(np.array(vector["x"]), Parameters(**vector["parameters"]), noise)
    assert sorted(Gamma.cov.R[-1]) == vector["removed_pairs"]
    assert_matches(output, vector["output"])


@each("privmean")
def test_fast_privmean(vector):
    x, p, z = np.array(vector["x"]), vector["parameters"], {key: np.array(v) for key, v in vector["noise"].items()}
    thresholds = {key: p[key] for key in ("B_c", "B_m", "k", "m", "m_2")}
    plan = make_scene(x, p["b"], np.random.default_rng(0), **thresholds).plan
    noise = fast_core.Noise(
        z=z["Z_cov"][:-1],
        z_0=z["Z_cov"][-1],
        w_cov=z["W_cov"],
        partition=FixedPartition(z["S"]),
        z_top=z["Z_top"],
        z_top_prime=z["Z_top_prime"],
        w_mean=z["W_mean"],
        normals=[Fraction(0)] * 2,
    )
    run = fast_core.covsafe_then_meansafe(as_table(x), plan, noise)
    # The fast path's root is Cholesky's, so the mean and the covariance are compared in place of the output.
    assert_matches(run.output, vector["output"] and vector["mean"])
    assert (run.meansafe is None) == (vector["mean"] is None)
    if run.output is not None:
        root = root_of(run.covsafe.covariance)
        assert_matches(root @ root.T, vector["Sigma"])
        assert run.covsafe.removed.tolist() == vector["removed_pairs"]
        assert sorted(z["S"][run.meansafe.removed].ravel()) == vector["removed_rows"]


@each("parameters")
def test_the_fast_paper_calibration_has_no_less_noise(vector):
    plan = paper.plan(vector["n"], 1, Privacy(vector["epsilon"], vector["delta"]), vector["B"])
    for name in ("w_c", "w_m", "sigma_Z", "sigma_1", "sigma_2", "sigma_N"):
        assert getattr(reference_parameters(plan), name) >= float(vector["parameters"][name])


@each("ladder")
def test_fast_ladder(vector):
    table, u, N, K, J, c = as_table(np.array(vector["x"])), *(vector[key] for key in ("u", "N", "K", "J", "c"))
    test = Privacy(vector["epsilon_1"], vector["delta_1"])
    parameters = LadderParameters(u=u, spacing=1.0, N=N, M=0, K=K, J=J, c=c, alpha=2.0, test=test, draw=test)
    peel = Peel(replace(table, rows_per_block=50), floor=1, top=u, limit=table.n)
    transcript = ladder(peel, parameters, int(vector["uniform"] * 2**ACCEPT_BITS), [*map(Fraction, vector["z"])])
    assert transcript.score == vector["score"]
    assert_matches(transcript.output, vector["output"])


@each("ledger")
def test_the_retired_queries_in_float64(vector):
    x, lows, highs, origins = (np.array(vector[key], float) for key in ("x", "lows", "highs", "origins"))
    rows, asked = ledger.rows_of(x, lows, highs, vector["keep"], len(origins), origins), ledger_queries(vector, FLOAT64)
    assert {type(query).__name__: non_zero(ledger.total(query, rows, 2)) for query in asked} == vector["totals"]


@each("queries")
def test_the_ledgers_queries(vector):
    frame = queries.Frame(**{k: np.array(v, int if k == "columns" else float) for k, v in vector["frame"].items()})
    windows = tuple(queries.Window(k, step.bit_length() - 1, *rest) for k, step, *rest in vector["windows"])
    x, reading, asked = vector["x"], Reading(**vector["reading"]), asked_in(vector, queries, frame, windows)
    assert set(map(type, asked)) == set(queries.QUERIES)
    for total in (fast_total, reference_total):
        assert [[type(query).__name__, non_zero(total(query, x, reading))] for query in asked] == vector["totals"]
    assert [query.squared_length() for query in asked] == vector["squared_sensitivities"]["add-remove"]
    assert [query.squared_distance() for query in asked] == vector["squared_sensitivities"]["replace"]
