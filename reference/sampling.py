"""Plain NumPy noise for tests and audits. It is not fit for a real release: its generator and low bits are not safe."""

from functools import partial

import numpy as np

from privmean.reference.parameters import Draw, Noise, Parameters


def sample_noise(parameters: Parameters, d: int, rng: np.random.Generator) -> Noise:
    """One run's noise. Standard variates are multiplied by the scales, so a negative scale is accepted (erratum 4)."""
    p, pairs, groups = parameters, parameters.n // 2, parameters.n // parameters.b
    if p.variant == "L":
        Z = rng.laplace(size=pairs) * float(p.sigma_Z)
        Z_top = rng.laplace(size=groups) * float(p.sigma_1)
        Z_top_prime = rng.laplace(size=groups) * float(p.sigma_2)
    else:
        Z = rng.exponential(size=pairs) * float(p.sigma_Z)
        Z_top = np.zeros(groups)
        Z_top_prime = rng.exponential(size=groups) * float(p.sigma_2) + rng.laplace() * float(p.sigma_1)
    return Noise(
        Z_cov=np.append(Z, rng.laplace() * float(p.sigma_0)),
        W_cov=rng.laplace() * float(p.w_c),
        S=rng.permutation(p.n).reshape(groups, p.b),
        Z_top=Z_top,
        Z_top_prime=Z_top_prime,
        W_mean=rng.laplace() * float(p.w_m),
        Z_N=rng.standard_normal(d) * float(p.sigma_N),
    )


def sampler(rng: np.random.Generator) -> Draw:
    """The `draw` argument of privmean and adamean."""
    return partial(sample_noise, rng=rng)
