"""Both calibrations, and the check that every plan must pass, against the reference's formulas at 50 digits."""

import itertools
import math
from dataclasses import fields, replace

import pytest
from scipy import integrate, stats

from privmean.fast.errors import NotCoveredError
from privmean.fast.noise.privacy import Privacy
from privmean.fast.numerics.precision import leverage_error
from privmean.fast.paper import accountant as theorem
from privmean.fast.paper.calibration import paper, tight
from privmean.fast.paper.calibration.tails import LargestDistance
from privmean.reference import accountant
from privmean.reference.adamean import adamean_rounds
from privmean.reference.parameters import NotCoveredError as ReferenceNotCoveredError
from privmean.reference.privmean import delta_argument, privmean_parameters
from tests.paper.scenes import reference_parameters

TIGHT = [
    (400_000, 5, Privacy(1, 1e-6), None),
    (50_001, 5, Privacy(4, 1e-6), None),
    (254_654, 8, Privacy(4, 1e-6), 3000.0),
    (1500, 1, Privacy(8, 0.9), None),
    (10**8, 100, Privacy(0.5, 1e-12), None),
    (10**12, 2, Privacy(100, 1e-60), 1e6),
]
PAPER = [
    (150_000_000, 1, Privacy(8, 1e-6), None),
    (2 * 10**9, 2, Privacy(4, 1e-12), 1500.0),
    (14 * 10**9, 5, Privacy(1, 1e-6), None),
    (10**12, 20, Privacy(2, 1e-6), 3000.0),
]
CASES = [(tight, *case) for case in TIGHT] + [(paper, *case) for case in PAPER]


def terms_of(plan):
    split = accountant.Split(
        delta_G=plan.delta_g, delta_R=plan.delta_r, delta_T=plan.delta_t, delta_C=plan.delta_c, epsilon_N=plan.epsilon_n
    )
    return accountant.theorem_c(reference_parameters(plan), split, accountant.Rounding(plan.d, leverage_error(plan.d)))


def assert_same_parameters(plan, expected):
    actual = reference_parameters(plan)
    assert actual.variant == expected.variant
    for field in fields(expected)[1:]:
        assert getattr(actual, field.name) == pytest.approx(getattr(expected, field.name), rel=1e-12), field.name


@pytest.mark.parametrize(("calibration", "n", "d", "budget", "B"), CASES)
def test_the_accountant_confirms_each_plan_and_each_term(calibration, n, d, budget, B):
    plan = calibration.plan(n, d, budget, B)
    terms, spendable = terms_of(plan), budget.spendable()
    assert plan.n == n - n % (2 * plan.b)
    assert B in (None, plan.B_m)
    assert terms.guarantee.epsilon <= spendable.epsilon
    assert terms.guarantee.delta <= spendable.delta
    assert theorem.sensitivity(plan) == pytest.approx(float(terms.Delta), rel=1e-12)
    shift = theorem.sensitivity(plan) / plan.sigma_n
    assert theorem.gaussian_delta(plan.epsilon_n, shift) == pytest.approx(float(terms.delta_N), rel=1e-7, abs=0)
    # In variant L the fast path bounds a quantile that the accountant solves for.
    ratio = (theorem.stability_epsilon(plan) + plan.epsilon_n) / float(terms.guarantee.epsilon)
    assert 1 - 1e-12 <= ratio <= (1.01 if calibration is paper else 1 + 1e-12)


@pytest.mark.parametrize(("n", "d", "budget", "B"), TIGHT)
def test_the_tight_calibration_wastes_none_of_epsilon(n, d, budget, B):
    plan = tight.plan(n, d, budget, B)
    terms = terms_of(plan)
    assert terms.guarantee.epsilon > 0.9999 * budget.spendable().epsilon
    assert terms.delta_N + math.exp(plan.epsilon_n) * plan.delta_c > 0.999 * plan.delta_t


@pytest.mark.parametrize("name", ["w_c", "sigma_z", "sigma_0", "w_m", "sigma_1", "sigma_2", "sigma_n", "delta_c"])
def test_the_check_refuses_less_noise(name):
    budget = Privacy(4, 1e-6)
    plan = tight.plan(50_000, 5, budget)
    assert theorem.is_covered(plan, budget.spendable())
    assert not theorem.is_covered(replace(plan, **{name: getattr(plan, name) * 0.7}), budget.spendable())


@pytest.mark.parametrize("name", ["B_c", "m", "B_m", "m_2", "delta_g", "delta_r", "delta_t", "delta_c", "epsilon_n"])
def test_the_check_refuses_a_looser_threshold_or_a_larger_share(name):
    budget = Privacy(4, 1e-6)
    plan = tight.plan(50_000, 5, budget)
    assert not theorem.is_covered(replace(plan, **{name: getattr(plan, name) * 1.002}), budget.spendable())


def test_the_check_refuses_a_failed_hypothesis_whatever_the_budget():
    lavish = Privacy(1e12, 1.0)
    plan = replace(tight.plan(50_000, 5, Privacy(4, 1e-6)), sigma_n=1e200)
    largest_B_c = plan.B_c / theorem.influence(plan) / 4
    largest_m_2 = plan.m_2 + (plan.rows_kept - plan.b) / plan.b
    for name, limit in (("B_c", largest_B_c), ("m_2", largest_m_2), ("sigma_2", 16.0), ("sigma_z", 16.0)):
        assert theorem.is_covered(replace(plan, **{name: limit * 0.9999}), lavish)
        assert not theorem.is_covered(replace(plan, **{name: limit * 1.0001}), lavish)
    assert not theorem.is_covered(replace(plan, b=plan.b - 1), Privacy(1e12, 1e-6))
    laplace = paper.plan(150_000_000, 1, Privacy(8, 1e-6))
    least_k = math.ceil(laplace.m_2 + laplace.w_m * math.log(0.5 / laplace.delta_t) + 1)
    assert theorem.is_covered(replace(laplace, k=least_k), lavish)
    assert not theorem.is_covered(replace(laplace, k=least_k - 1), lavish)


@pytest.mark.parametrize(("n", "d", "budget", "B"), PAPER[:2])
def test_the_paper_calibration_is_algorithm_4(n, d, budget, B):
    plan, (epsilon, delta) = paper.plan(n, d, budget, B), vars(budget.spendable()).values()
    assert_same_parameters(plan, privmean_parameters(n, plan.B_c, epsilon, delta_argument(n, epsilon, delta)))


@pytest.mark.parametrize(("n", "d", "budget", "B"), PAPER[2:])
def test_the_paper_calibration_adds_noise_where_rounding_exceeds_its_slack(n, d, budget, B):
    plan, (epsilon, delta) = paper.plan(n, d, budget, B), vars(budget.spendable()).values()
    printed = privmean_parameters(n, plan.B_c, epsilon, delta_argument(n, epsilon, delta))
    factor = 0.5 + plan.eta * plan.n / (plan.B_c * math.sqrt(math.e))
    assert factor > 1
    assert plan.sigma_z == plan.sigma_0 == pytest.approx(factor * printed.sigma_Z, rel=1e-12)
    assert plan.sigma_1 == plan.sigma_2 == pytest.approx(factor * printed.sigma_1, rel=1e-5)
    assert plan.sigma_n > printed.sigma_N


def test_the_paper_calibration_refuses_where_theorem_1_does_and_names_the_n():
    budget = Privacy(8, 1e-6)
    with pytest.raises(NotCoveredError, match=r"needs [\d,]+ rows.*has 1,000;") as refusal:
        paper.plan(1000, 1, budget, 1100.0)
    needed, (epsilon, delta) = refusal.value.rows_needed, vars(budget.spendable()).values()
    paper.plan(needed, 1, budget, 1100.0)
    privmean_parameters(needed, 1100.0, epsilon, delta_argument(needed, epsilon, delta))
    with pytest.raises(NotCoveredError):
        paper.plan(needed - 1, 1, budget, 1100.0)
    with pytest.raises(ReferenceNotCoveredError):
        privmean_parameters(needed - 1000, 1100.0, epsilon, delta_argument(needed, epsilon, delta))
    with pytest.raises(NotCoveredError, match="epsilon of at most 8"):
        paper.plan(10**10, 1, Privacy(8.01, 1e-6))


def test_a_tiny_B_still_needs_enough_groups():
    budget = Privacy(8, 1e-6)
    plan = paper.plan(paper.rows_needed(1, budget, 1e-3), 1, budget, 1e-3)
    assert 0 <= plan.n - 2 * plan.b * (plan.k + 1) <= 4 * plan.b


def test_paper_adamean_stops_at_the_last_covered_round():
    n, budget = 2 * 10**8, Privacy(8, 1e-6)
    rounds, expected = paper.adamean_rounds(n, 4, budget), adamean_rounds(n, 4, *vars(budget.spendable()).values())
    assert len(rounds) == len(expected) > 1
    for plan, parameters in zip(rounds, expected, strict=True):
        assert (plan.B_c, plan.B_m, plan.b, plan.k) == (parameters.B_c, parameters.B_m, parameters.b, parameters.k)
        assert (plan.m, plan.w_c, plan.w_m) == pytest.approx((parameters.m, parameters.w_c, parameters.w_m))
        assert plan.sigma_n >= parameters.sigma_N
    with pytest.raises(NotCoveredError, match="would decline Gaussian rows"):
        paper.adamean_expected_noise(n, 4, budget)
    needed = paper.adamean_rows_needed(4, budget)
    assert len(paper.adamean_rounds(needed, 4, budget)) == 1
    with pytest.raises(NotCoveredError, match=f"needs {needed:,} rows"):
        paper.adamean_rounds(needed - 1, 4, budget)


@pytest.mark.parametrize(
    ("calibration", "n", "count"),
    [
        (tight, 50_000, 1),
        (tight, 250_000, 2),
        (tight, 10**6, 2),
        (tight, 10**7, 3),
        (tight, 10**9, 4),
        (paper, 10**9, 2),
    ],
)
def test_adamean_rounds_add_up_to_the_budget_at_most(calibration, n, count):
    budget = Privacy(4, 1e-6)
    rounds = calibration.adamean_rounds(n, 5, budget)
    total = accountant.compose(terms_of(plan).guarantee for plan in rounds)
    assert len(rounds) == count
    assert total.epsilon <= budget.spendable().epsilon
    assert total.delta <= budget.spendable().delta
    assert all(later.B_m >= 2 * earlier.B_m for earlier, later in itertools.pairwise(rounds))


@pytest.mark.parametrize(("d", "budget"), [(1, Privacy(8, 1e-6)), (20, Privacy(1, 1e-9))])
def test_the_rows_that_the_tight_calibration_names_are_enough_and_nearly_needed(d, budget):
    needed = tight.rows_needed(d, budget)
    for n in (needed, needed + needed // 7, 10 * needed):
        assert 0 < tight.expected_noise(n, d, budget) <= math.sqrt(n)
    assert tight.adamean_expected_noise(needed, d, budget) == tight.expected_noise(needed, d, budget)
    for refuses in (tight.expected_noise, tight.adamean_expected_noise):
        for n in (1, int(0.85 * needed)):
            with pytest.raises(NotCoveredError) as refusal:
                refuses(n, d, budget)
            assert refusal.value.rows_needed == needed


@pytest.mark.parametrize("calibration", [tight, paper])
def test_where_rounding_alone_exceeds_the_budget_no_n_is_named(calibration):
    with pytest.raises(NotCoveredError, match="no number of rows") as refusal:
        calibration.plan(10**6, 5000, Privacy(0.1, 1e-6))
    assert refusal.value.rows_needed is None


@pytest.mark.parametrize("d", [1, 5, 200])
@pytest.mark.parametrize("noise", [1e-3, 0.1, 0.5])
def test_the_model_of_gaussian_distances_errs_slightly_high(d, noise):
    level = LargestDistance(d, 1).level(1e-5, noise)

    def tail(at):
        return integrate.quad(lambda z: math.exp(-z) * stats.chi2.sf(math.exp(at - noise * z) / 2, d), 0, 40)[0]

    assert tail(level) <= 1.01e-5
    assert tail(level - 0.03) >= 1e-5


def test_paper_adamean_refuses_an_epsilon_whose_first_share_exceeds_8():
    for call in (paper.adamean_rows_needed, lambda *given: paper.adamean_rounds(10**10, *given)):
        assert call(1, Privacy(13.15, 1e-6))
        with pytest.raises(NotCoveredError, match=r"at most 13\.16"):
            call(1, Privacy(13.17, 1e-6))
