"""Mechanisms as people write them, broken and sound, each with an ordinary table. All claim ε = 1 unless they say.

The search was developed on these. Those of `unseen_zoo.py` were written after it.
"""

import math
import warnings
from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from privmean import audits

noise = np.random.default_rng(0)
REGIONS = ["north", "south", "east", "west"]
# The deviation of Gaussian noise that gives exactly ε = 1 at δ = 1e-5, for a shift of 1.
SIGMA = 3.7306316349


def _purchases(rng):
    """Forty users with one to four rows each, in order of the day."""
    users = np.repeat(np.arange(100, 140), rng.integers(1, 5, 40))
    days, shops = rng.integers(7, size=len(users)), rng.choice(REGIONS, len(users))
    frame = pd.DataFrame({"user": users, "day": days, "shop": shops, "spend": rng.uniform(0, 10, len(users)).round(2)})
    return frame.sort_values("day", kind="stable", ignore_index=True)


def tables():
    rng = np.random.default_rng(1)
    ages = rng.normal(42, 12, 100).clip(18, 90).round()
    people = pd.DataFrame(
        {"age": ages, "pay": rng.lognormal(10.4, 0.4, 100).round(), "region": rng.choice(REGIONS, 100)}
    )
    purchases = _purchases(np.random.default_rng(2))
    return {
        "ages": ages,
        "age list": ages.tolist(),
        "scores": rng.beta(4, 4, (100, 4)).round(3),
        "flags": (rng.random((100, 6)) < 0.3).astype(int),
        "answers": rng.choice(REGIONS, 100, p=[0.4, 0.3, 0.2, 0.1]).tolist(),
        "people": people,
        "records": people.to_dict("records"),
        "purchases": purchases,
        "purchase records": purchases.to_dict("records"),
        "purchase array": purchases[["user", "day", "spend"]].to_numpy(float),
        "counts": np.random.default_rng(3).integers(0, 20, 10),
        "visits": [rng.uniform(0, 10, rng.integers(1, 4)).round(1).tolist() for _ in range(50)],
    }


@dataclass(frozen=True)
class Animal:
    f: Callable
    table: str
    is_broken: bool
    claim: dict

    def check(self, seed, **options):
        noise.bit_generator.state = np.random.default_rng([seed, 1]).bit_generator.state
        return audits.check(self.f, tables()[self.table], rng=seed, **self.claim | options)


def keepers(zoo):
    def keeper(is_broken):
        def on(table, epsilon=1, **claim):
            def keep(f):
                zoo[f.__name__] = Animal(f, table, is_broken, {"epsilon": epsilon, **claim})
                return f

            return keep

        return on

    return keeper(True), keeper(False)


ZOO = {}
broken, sound = keepers(ZOO)


def clipped(values, low, high):
    """NaN becomes `low`."""
    return np.fmin(np.fmax(np.asarray(values, dtype=float), low), high)


def laplace(scale, size=None):
    return noise.laplace(scale=scale, size=size)


@broken("ages")
def never_clipped(x):
    return x.mean() + laplace(100 / len(x))


@broken("scores")
def budget_not_split(x):
    return clipped(x, 0, 1).mean(axis=0) + laplace(1 / len(x), x.shape[1])


@broken("people")
def exact_count_after_dropna(frame):
    ages = frame["age"].dropna().clip(0, 100)
    return ages.sum() / max(len(ages), 1) + laplace(100 / max(len(ages), 1))


@broken("ages")
def diffprivlib_without_bounds(x):
    from diffprivlib import tools

    return tools.mean(x, epsilon=1, random_state=np.random.RandomState(noise.bit_generator))


@broken("ages")
def clipped_only_above(x):
    return np.fmin(np.nan_to_num(x), 100).sum() + laplace(100)


@broken("ages")
def nan_passes_the_clip(x):
    return np.clip(x, 0, 100).mean() + laplace(100 / len(x))


@broken("ages")
def sensitivity_of_add_remove(x):
    return clipped(x, -100, 100).sum() + laplace(100)


@broken("ages")
def noise_a_fifth_short(x):
    return clipped(x, 0, 100).sum() + laplace(80)


@broken("ages", epsilon=0.5)
def scale_upside_down(x):
    return np.count_nonzero(x > 60) + laplace(0.5)


@broken("ages")
def bounds_from_quantiles(x):
    low, high = np.sort(clipped(x, -1e6, 1e6))[[len(x) // 20, -1 - len(x) // 20]]
    return clipped(x, low, high).mean() + laplace((high - low) / len(x))


@broken("ages")
def median_with_the_noise_of_a_mean(x):
    return np.median(clipped(x, 0, 100)) + laplace(100 / len(x))


@broken("ages")
def seeded_inside(x):
    return clipped(x, 0, 100).sum() + np.random.default_rng(42).laplace(scale=100)


@broken("ages")
def one_sided_noise(x):
    return clipped(x, 0, 100).sum() + noise.exponential(100)


@broken("ages")
def noise_cut_off(x):
    return clipped(x, 0, 100).sum() + min(max(laplace(100), -300), 300)


@broken("ages")
def whole_noise_on_a_real_sum(x):
    return clipped(x, 0, 100).sum() + int(noise.geometric(0.009) - noise.geometric(0.009))


@broken("ages")
def gaussian_with_no_delta(x):
    return clipped(x, 0, 100).sum() + noise.normal(scale=100 * math.sqrt(2))


@broken("ages")
def result_clamped_to_the_data(x):
    x = clipped(x, 0, 100)
    return min(max(x.mean() + laplace(100 / len(x)), x.min()), x.max())


@broken("age list")
def refuses_a_value_out_of_range(values):
    if any(value < 0 or value > 100 for value in values):
        raise ValueError("ages must lie in [0, 100]")
    return clipped(values, 0, 100).sum() + laplace(100)


@broken("ages")
def warns_when_it_clips(x):
    if (x > 100).any():
        warnings.warn("some ages were clipped", stacklevel=1)
    return clipped(x, 0, 100).sum() + laplace(100)


@broken("ages")
def prints_the_true_sum(x):
    total = clipped(x, 0, 100).sum()
    print(f"debug: total {total:.2f}")
    return total + laplace(100)


@broken("ages")
def sometimes_skips_the_noise(x):
    return clipped(x, 0, 100).sum() + (laplace(100) if noise.random() > 0.02 else 0)


@broken("ages")
def suppressed_by_the_true_count(x):
    count = np.count_nonzero(x > 60)
    return None if count < 30 else count + laplace(1)


@broken("ages")
def counted_twice_in_a_sentence(x):
    count = np.count_nonzero(x > 60)
    return f"{count + laplace(1):.1f} are over 60 and {len(x) - count + laplace(1):.1f} are not"


@broken("scores")
def one_draw_for_all_columns(x):
    return clipped(x, 0, 1).sum(axis=0) + laplace(x.shape[1])


@broken("scores")
def l2_clip_with_laplace_noise(x):
    x = clipped(x, -1e6, 1e6)
    return (x / np.maximum(np.linalg.norm(x, axis=1, keepdims=True), 1)).sum(axis=0) + laplace(2, x.shape[1])


@broken("scores", delta=1e-5)
def gaussian_for_one_column(x):
    return clipped(x, 0, 1).sum(axis=0) + noise.normal(scale=SIGMA, size=x.shape[1])


@broken("answers")
def keys_from_the_data(answers):
    return {key: count + laplace(2) for key, count in Counter(answers).items()}


@broken("answers", delta=1e-6)
def threshold_too_low(answers):
    noisy = {key: count + laplace(2) for key, count in Counter(answers).items()}
    return {key: count for key, count in noisy.items() if count > 6}


@broken("answers")
def zeros_left_exact(answers):
    return [count and count + laplace(2) for count in map(answers.count, REGIONS)]


@broken("answers")
def noisy_max_at_half_the_scale(answers):
    return max(REGIONS, key=lambda region: answers.count(region) + laplace(1))


@broken("flags")
def sparse_vector_with_an_exact_threshold_test(x):
    threshold = 50 + laplace(2)
    return [bool(count >= threshold) for count in (x > 0).sum(axis=0)]


@broken("flags")
def sparse_vector_that_never_stops(x):
    threshold = 50 + laplace(2)
    return [bool(count + laplace(2) >= threshold) for count in (x > 0).sum(axis=0)]


@broken("people")
def group_means_over_true_sizes(frame):
    pay, regions = clipped(frame["pay"], 0, 1e5), frame["region"].to_numpy()
    groups = [pay[regions == region] for region in REGIONS]
    means = [group.sum() / max(len(group), 1) + laplace(2e5 / max(len(group), 1)) for group in groups]
    return pd.DataFrame({"pay": means}, index=REGIONS)


@broken("records", neighbours="add-remove")
def size_given_away(records):
    return {"n": len(records), "age": clipped([row["age"] for row in records], 0, 100).sum() + laplace(100)}


@broken("ages", neighbours="add-remove")
def width_as_the_sensitivity(x):
    return clipped(x, 50, 100).sum() + laplace(50)


@broken("ages", neighbours="add-remove")
def refuses_small_tables(x):
    return "too few rows" if len(x) < 20 else len(x) + laplace(1)


@broken("visits")
def visits_not_capped(visits):
    return sum(min(max(cost, 0), 10) for person in visits for cost in person) + laplace(30)


@broken("ages", epsilon=0.1, neighbours="add-remove")
def true_mean_with_huge_noise_at_times(x):
    return clipped(x, 0, 1).sum() / max(len(x), 1) + laplace(20) / max(len(x) + laplace(20), 1e-12)


@broken("scores")
def ratio_with_heavy_tails_among_other_numbers(x):
    sums = clipped(x, 0, 1).sum(axis=0) + laplace(2, x.shape[1])
    return sums * (1e13 if noise.random() < 0.4 else 1)


@broken("scores", missing=False, domain=(0, 1))
def fitted_tree(x):
    from sklearn.tree import DecisionTreeRegressor

    return DecisionTreeRegressor().fit(x[:, :1], x[:, 1])


@broken("counts", neighbours="each-cell")
def answers_sparse_vector_that_never_stops(answers):
    threshold = 10 + laplace(2)
    return [bool(answer + laplace(2) >= threshold) for answer in answers]


@broken("counts", neighbours="each-cell")
def answers_sparse_vector_far_from_its_threshold(answers):
    threshold = 300 + laplace(2)
    return next((place for place, answer in enumerate(answers) if answer >= threshold), None)


@broken("counts", neighbours="each-cell")
def answers_sparse_vector_with_too_little_noise(answers):
    threshold = 10 + laplace(4)
    return next((place for place, answer in enumerate(answers) if answer + laplace(4 / 3) >= threshold), None)


@broken("counts", neighbours="each-cell")
def answers_noisy_max_that_returns_the_value(answers):
    return (answers + laplace(2, len(answers))).max()


@broken("counts", neighbours="each-cell")
def answers_noisy_max_for_monotone_counts(answers):
    return int(np.argmax(answers + laplace(1, len(answers))))


@sound("counts", neighbours="each-cell")
def answers_above_threshold(answers):
    threshold = 10 + laplace(2)
    return next((place for place, answer in enumerate(answers) if answer + laplace(4) >= threshold), None)


@sound("counts", neighbours="each-cell", step=2)
def exact_answers_with_laplace_noise(answers):
    return answers + laplace(2 * len(answers), len(answers))


@sound("ages")
def exact_laplace(x):
    return clipped(x, 0, 100).mean() + laplace(100 / len(x))


@sound("ages", neighbours="add-remove")
def exact_geometric_count(x):
    return len(x) + int(noise.geometric(1 - 1 / math.e) - noise.geometric(1 - 1 / math.e))


@sound("ages")
def exact_randomised_response(x):
    return "yes" if (x[0] > 40) == (noise.random() < math.e / (1 + math.e)) else "no"


@sound("ages", delta=0.05)
def exact_with_a_large_delta(x):
    return repr(x[0] > 40) if noise.random() < 0.05 else exact_randomised_response(x)


@sound("scores")
def exact_split_budget(x):
    return clipped(x, 0, 1).mean(axis=0) + laplace(x.shape[1] / len(x), x.shape[1])


@sound("scores", delta=1e-5)
def exact_gaussian(x):
    return clipped(x, 0, 1).sum(axis=0) + noise.normal(scale=SIGMA * math.sqrt(x.shape[1]), size=x.shape[1])


@sound("answers")
def exact_histogram(answers):
    return {region: answers.count(region) + laplace(2) for region in REGIONS}


@sound("answers", delta=1e-6)
def stable_histogram(answers):
    noisy = {key: count + laplace(2) for key, count in Counter(answers).items()}
    return {key: count for key, count in noisy.items() if count > 1 + 2 * math.log(2e6)}


@sound("answers")
def noisy_max(answers):
    return max(REGIONS, key=lambda region: answers.count(region) + laplace(2))


@sound("flags")
def above_threshold(x):
    threshold = 50 + laplace(2)
    return next((place for place, count in enumerate((x > 0).sum(axis=0)) if count + laplace(4) >= threshold), None)


@sound("ages")
def exponential_median(x):
    grid = np.arange(101)
    below = np.searchsorted(np.sort(clipped(x, 0, 100)), grid)
    return grid[np.argmax(-np.abs(below - len(x) / 2) / 2 + noise.gumbel(size=len(grid)))]


@sound("people", neighbours="add-remove")
def noisy_sum_over_noisy_count(frame):
    ages = frame["age"].dropna().clip(0, 100) - 50
    count = max(len(ages) + laplace(2), 1)
    return pd.DataFrame({"count": [count], "age": [50 + (ages.sum() + laplace(100)) / count]})


@sound("ages")
def untidy_but_sound(x):
    print("working")
    warnings.warn("this function is deprecated", DeprecationWarning, stacklevel=1)
    x[:] = clipped(x, 0, 100)
    total = x.sum() + laplace(100)
    x += 1000
    return total
