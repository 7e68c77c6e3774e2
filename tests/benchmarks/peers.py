"""Other libraries' private means, a column at a time, at the same total budget and for the same neighbours as ours."""

import math
from importlib.util import find_spec
from operator import itemgetter

import numpy as np
from scipy.optimize import brentq

HAS_OPENDP, HAS_PYDP = find_spec("opendp") is not None, find_spec("pydp") is not None
HAS_PIPELINEDP = find_spec("pipeline_dp") is not None


def opendp_mean(x, epsilon, delta, lower, upper):
    """Gaussian means on given bounds, with the zCDP budget split evenly over the columns."""
    import opendp.prelude as dp

    dp.enable_features("contrib")
    n, d = x.shape
    scale_per_sensitivity = math.sqrt(d / (2 * _zcdp_budget(epsilon, delta)))
    means = []
    for column, bounds in zip(x.T, zip(lower.tolist(), upper.tolist(), strict=True), strict=True):
        space = dp.vector_domain(dp.atom_domain(T=float, nan=False), size=n), dp.symmetric_distance()
        mean = space >> dp.t.then_clamp(bounds) >> dp.t.then_mean()
        means.append((mean >> dp.m.then_gaussian(mean.map(2) * scale_per_sensitivity))(np.ascontiguousarray(column)))
    return np.array(means)


def pydp_mean(x, epsilon):
    """Laplace means with automatic bounds, or None where it finds none. Halving ε turns add/remove into replace-one."""
    from pydp.algorithms.laplacian import BoundedMean

    share = epsilon / 2 / x.shape[1]
    try:
        return np.array([BoundedMean(epsilon=share, dtype="float").quick_result(column.tolist()) for column in x.T])
    except RuntimeError:
        return None


def pipelinedp_means(rows, epsilon, delta, keys, bounds, groups_each, rows_each):
    """Gaussian means by key, on the local backend and under add-remove. Each row is (person, key, value)."""
    import pipeline_dp as dp

    accountant = dp.NaiveBudgetAccountant(epsilon, delta)
    parameters = dp.AggregateParams(
        [dp.Metrics.MEAN], dp.NoiseKind.GAUSSIAN, groups_each, rows_each, min_value=bounds[0], max_value=bounds[1]
    )
    extractors = dp.DataExtractors(
        privacy_id_extractor=itemgetter(0), partition_extractor=itemgetter(1), value_extractor=itemgetter(2)
    )
    means = dp.DPEngine(accountant, dp.LocalBackend()).aggregate(rows, parameters, extractors, keys)
    accountant.compute_budgets()
    return {key: metrics.mean for key, metrics in means}


def _zcdp_budget(epsilon, delta):
    """The largest ρ that converts to (ε, δ) [CKS20]."""
    orders = 1 + np.geomspace(1e-2, 1e5, 2000)
    slack = np.log1p(-1 / orders) - np.log(delta * orders) / (orders - 1)
    return brentq(lambda rho: (orders * rho + slack).min() - epsilon, 1e-12, 1e3)
