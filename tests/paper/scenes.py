"""Small tables with a plan and its noise, in the form that fast/ takes and in the form that reference/ takes."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from hypothesis import strategies as st

from privmean.fast.noise.partition import FixedPartition
from privmean.fast.paper.accountant import Plan
from privmean.fast.paper.privmean import Noise
from privmean.fast.tables.convert import as_table
from privmean.reference import parameters as reference
from privmean.reference.arithmetic import Multiprecision

# Blur needs 20 digits, a condition number of 1e12 another 12, and the comparison the rest.
EXACT = Multiprecision(60)


def plain(rng, n, d):
    return rng.normal(size=(n, d)) + rng.normal(size=d)


def ill_conditioned(rng, n, d):
    rotation = np.linalg.qr(rng.normal(size=(d, d)))[0]
    return plain(rng, n, d) * np.geomspace(1, 10.0 ** -rng.choice([3, 6.2, 6.5]), d) @ rotation


def low_rank(rng, n, d):
    """Exactly on a line, or on it up to rounding."""
    along = rng.integers(-9, 10, size=(n, 1)) if rng.random() < 0.5 else rng.normal(size=(n, 1))
    return along * (1.0 + np.arange(d))


def constant(rng, n, d):
    return np.tile(rng.choice([0.0, 0.0, 0.1, -1e9], size=d), (n, 1))


def zeros(_rng, n, d):
    return np.zeros((n, d))


def duplicates(rng, n, d):
    return plain(rng, 4, d)[rng.choice(4, size=n, p=[0.7, 0.1, 0.1, 0.1])]


def extreme_units(rng, n, d):
    return (plain(rng, n, d) + rng.choice([0, 1e9, 1e15], size=d)) * rng.choice([1e-315, 1e-200, 1e200, 1e290], size=d)


BULKS = (plain, ill_conditioned, low_rank, constant, zeros, duplicates, extreme_units)


def untouched(_rng, x):
    return x


def cascade(rng, x):
    """Rows ever further out in one column, each hiding the one before."""
    rows = rng.choice(len(x), 5, replace=False)
    x[rows, rng.integers(x.shape[1])] = 30 * rng.choice([8.0, 1e3, 1e70]) ** np.arange(5)
    return x


def twin_cascade(rng, x):
    """Pairs of equal far rows, which only blur can see."""
    first = np.arange(3)
    x[first] = x[len(x) // 2 + first] = 1e12 * 1e30 ** first[:, None] * rng.choice([-1, 1])
    return x


def stray_cells(rng, x):
    count = rng.integers(1, 7)
    values = rng.choice([np.nan, np.nan, np.inf, -np.inf, 1e-9, 5e-324, 1.7e308, -1.7e308], size=count)
    x[rng.integers(len(x), size=count), rng.integers(x.shape[1], size=count)] = values
    return x


SPOILERS = (untouched, cascade, twin_cascade, stray_cells)


@dataclass(frozen=True)
class Scene:
    x: np.ndarray
    plan: Plan
    noise: Noise
    rows_per_block: int | None = None

    @property
    def table(self):
        return replace(as_table(self.x), rows_per_block=self.rows_per_block)

    @property
    def reference_noise(self):
        noise = self.noise
        return reference.Noise(
            Z_cov=np.append(noise.z, noise.z_0),
            W_cov=noise.w_cov,
            S=noise.partition.members,
            Z_top=noise.z_top,
            Z_top_prime=noise.z_top_prime,
            W_mean=noise.w_mean,
            Z_N=self.plan.sigma_n * np.array(noise.normals, dtype=float),
        )


def reference_parameters(plan):
    same = ("variant", "n", "B_c", "m", "w_c", "sigma_0", "B_m", "b", "k", "m_2", "w_m", "sigma_1", "sigma_2")
    fields = {name: getattr(plan, name) for name in same}
    return reference.Parameters(sigma_Z=plan.sigma_z, sigma_N=plan.sigma_n, **fields)


def make_scene(x, b, rng, *, B_c, B_m, k=None, m=6.0, m_2=3.0, scale=0.1, rows_per_block=None):
    """A plan that no theorem covers, which lets a few dozen rows reach every branch. With k it is variant L."""
    n, d = len(x) - len(x) % (2 * b), x.shape[1]
    unused = dict.fromkeys(("delta_g", "delta_r", "delta_t", "delta_c", "epsilon_n"), 0.0)
    scales = dict.fromkeys(("sigma_z", "sigma_0", "sigma_1", "sigma_2"), scale)
    thresholds = {"B_c": B_c, "m": m, "w_c": 1.0, "B_m": B_m, "k": k or n // b, "m_2": m_2, "w_m": 1.0}
    plan = Plan(variant="L" if k else "E", n=n, d=d, b=b, sigma_n=0.25, **thresholds, **scales, **unused)
    own = rng.laplace if k else rng.exponential
    noise = Noise(
        z=scale * own(size=n // 2),
        z_0=scale * rng.laplace(),
        w_cov=rng.laplace(),
        partition=FixedPartition(rng.permutation(n).reshape(-1, b)),
        z_top=scale * rng.laplace(size=n // b),
        z_top_prime=scale * own(size=n // b),
        w_mean=rng.laplace(),
        normals=[Fraction(value) for value in rng.normal(size=d)],
    )
    return Scene(x, plan, noise, rows_per_block)


@st.composite
def scenes(draw, bulks=BULKS, spoilers=SPOILERS):
    """Hypothesis picks the kind of table and a seed, which spreads the other choices more evenly than it would."""
    bulk, spoiler = draw(st.sampled_from(bulks)), draw(st.sampled_from(spoilers))
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    n, d, b = int(rng.integers(48, 66)), int(rng.integers(1, 4)), int(rng.integers(2, 5))
    pairs = n // (2 * b) * b
    return make_scene(
        spoiler(rng, bulk(rng, n, d)),
        b,
        rng,
        B_c=float(rng.uniform(10, 18) + 4 * d),
        B_m=float(rng.uniform(120, 400) + 60 * d),
        k=[None, None, 2, 6][rng.integers(4)],
        m=float(rng.choice([2, 7, 30])),
        m_2=float(rng.choice([1, 6, 30])),
        scale=float(rng.choice([0.01, 0.2])),
        rows_per_block=[None, 5, pairs - 1, pairs, pairs + 1, 2 * pairs - 1][rng.integers(6)],
    )
