"""reference/ and Coq's definitions of Algorithms 1 to 3 decide the same small instances alike.

Instances.v holds what reference/ answers, and compiles only if the definitions give the same answers. Rewrite it with
`python -m tests.reference.test_coq_instances`. Noise is the logarithm of a rational factor, and [] is a missing row.
"""

import random
from dataclasses import astuple, dataclass, replace
from fractions import Fraction
from pathlib import Path

import numpy as np

from privmean.reference.covsafe import covsafe
from privmean.reference.meansafe import meansafe
from tests.reference.search import MP, mp

INSTANCES = Path(__file__).parents[2] / "reference/proofs/paper/instances/Instances.v"
HEADER = """(* What reference/ answers on small instances, checked against Definitions.v.
   Written by tests/reference/test_coq_instances.py: do not edit. *)
From Privmean.paper Require Import instances.Evaluation.
Open Scope Q_scope.
"""


def table(rows, d):
    return MP.array([row or [np.nan] * d for row in rows])


def logs(factors):
    return MP.log(MP.array(factors))


@dataclass
class Covsafe:
    d: int
    B: Fraction
    blur: Fraction
    rows: list
    factors: list

    def transcript(self):
        return covsafe(table(self.rows, self.d), self.B, 0, logs(self.factors), 0, blur=self.blur, ar=MP)[1]

    def answer(self):
        return ([sorted(removed) for removed in self.transcript().R[1:]],)


@dataclass
class Meansafe:
    A: list
    B: Fraction
    k: int
    groups: list
    selection_factors: list
    value_factors: list
    rows: list

    def transcript(self):
        d, S = len(self.A), np.array(self.groups)
        noise = logs(self.selection_factors), logs(self.value_factors), 0, [0] * d
        return meansafe(table(self.rows, d), MP.array(self.A), self.B, S.shape[1], self.k, S, *noise, ar=MP)[1]

    def answer(self):
        Gamma = self.transcript()
        return Gamma.t, sorted(Gamma.R)


def random_rows(rng, n, d):
    """Heavy tails. In half of the tables nearly every row has its last column equal to its first."""
    rows = [[rng.randint(-2, 2) * rng.choice([1, 1, 1, 4]) for _ in range(d)] for _ in range(n)]
    if rng.random() < 0.5:
        rows = [[*row[:-1], row[0] + (rng.random() < 0.1)] for row in rows]
    return [row if rng.random() < 0.96 else [] for row in rows]


def random_factors(rng, count):
    """Distinct, and with a prime denominator, so that rounding decides no comparison."""
    return [Fraction(numerator, 29) for numerator in rng.sample(range(15, 58), count)]


def random_covsafe(rng):
    d, pairs = rng.choice([1, 2, 2]), rng.randint(5, 8)
    B, blur = Fraction(rng.randint(8 * pairs, 18 * pairs), 7), rng.choice([0, Fraction(1, 3)])
    return Covsafe(d, B, blur, random_rows(rng, 2 * pairs, d), random_factors(rng, pairs + 1))


def random_meansafe(rng):
    d, b, count = rng.randint(1, 3), rng.randint(2, 3), rng.randint(3, 5)
    factor = np.array([row or [1] * d for row in random_rows(rng, d + 1, d)])
    groups = np.reshape(rng.sample(range(b * count), b * count), (count, b)).tolist()
    noise = random_factors(rng, count), random_factors(rng, count)
    A, B = (factor.T @ factor).tolist(), Fraction(rng.randint(100, 900), 7)
    return Meansafe(A, B, rng.randint(1, count), groups, *noise, random_rows(rng, b * count, d))


RNG = random.Random(0)
# The first of each kind lies exactly on its threshold, with numbers that no step rounds.
COVSAFE = [Covsafe(1, 4, 0, [[2], [2]] + [[0]] * 6, [1] * 5), *(random_covsafe(RNG) for _ in range(24))]
MEANSAFE = [Meansafe([[1]], 16, 1, [[0, 1]], [1], [1], [[0], [1]]), *(random_meansafe(RNG) for _ in range(24))]


def coq(value):
    if isinstance(value, list):
        return "[" + ";".join(map(coq, value)) + "]"
    return f"({value.numerator}#{value.denominator})" if isinstance(value, Fraction) else str(value)


def example(name, number, instance):
    """Coq reads a numeral as a rational unless it is marked as a natural number."""
    naturals = {"covsafe": {0, 5}, "meansafe": {2, 3, 7, 8}}[name]
    values = [*astuple(instance), *instance.answer()]
    arguments = " ".join(coq(value) + "%nat" * (place in naturals) for place, value in enumerate(values))
    proof = f"apply check_{name}_correct. now vm_compute."
    return f"\nExample {name}_{number} : {name}_gives {arguments}.\nProof. {proof} Qed.\n"


def instances_file():
    kinds = {"covsafe": COVSAFE, "meansafe": MEANSAFE}
    return HEADER + "".join(example(name, *numbered) for name in kinds for numbered in enumerate(kinds[name]))


def test_the_reference_gives_the_answers_that_coq_checks():
    assert INSTANCES.read_text(encoding="utf-8") == instances_file()


def test_the_instances_of_covsafe_meet_the_hard_cases():
    assert any(instance.transcript().T > 3 for instance in COVSAFE), "a cascade"
    assert any([] in instance.rows for instance in COVSAFE), "a missing row"
    assert any(instance.answer() != replace(instance, blur=0).answer() for instance in COVSAFE), "blur decides"
    finals = (instance.transcript().Sigma[-1].astype(float) for instance in COVSAFE)
    assert any(0 < np.linalg.matrix_rank(Sigma) < len(Sigma) for Sigma in finals), "a singular covariance"


def test_the_instances_of_meansafe_meet_the_hard_cases():
    runs = [(instance, instance.transcript()) for instance in MEANSAFE]
    assert any(0 < Gamma.t < instance.k for instance, Gamma in runs), "the threshold decides"
    assert any(list(Gamma.D).count(mp.inf) > instance.k for instance, Gamma in runs), "a tie at +∞"
    assert any(mp.inf in Gamma.D and [] not in instance.rows for instance, Gamma in runs), "off the column space"
    assert any(-mp.inf in Gamma.D for _, Gamma in runs), "a diameter of 0"


if __name__ == "__main__":
    INSTANCES.write_text(instances_file(), encoding="utf-8")
