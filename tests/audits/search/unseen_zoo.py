"""More mechanisms, written after the search was, to measure it on kinds that it was not tuned to."""

import json
import math
from collections import Counter

import numpy as np
import pandas as pd

from tests.audits.search.zoo import REGIONS, SIGMA, clipped, keepers, laplace, noise

UNSEEN = {}
broken, sound = keepers(UNSEEN)


def chosen(scores):
    """The exponential mechanism."""
    return int(np.argmax(scores + noise.gumbel(size=len(scores))))


@broken("ages")
def histogram_edges_from_the_data(x):
    return np.histogram(clipped(x, 0, 100), bins=10)[0] + laplace(2, 10)


@broken("ages")
def histogram_for_add_remove(x):
    return np.histogram(clipped(x, 0, 100), bins=20, range=(0, 100))[0] + laplace(1, 20)


@broken("ages")
def cumulative_counts_at_the_price_of_one(x):
    return np.array([np.count_nonzero(x <= edge) for edge in range(20, 100, 10)]) + laplace(2, 8)


@broken("ages")
def variance_with_the_sensitivity_of_a_mean(x):
    return clipped(x, 0, 100).var() + laplace(100 / len(x))


@broken("ages")
def centred_on_the_true_mean(x):
    centre = clipped(x, -1e9, 1e9).mean()
    return clipped(x, centre - 50, centre + 50).mean() + laplace(100 / len(x))


@broken("ages")
def outliers_dropped_and_not_counted(x):
    kept = x[(x >= 0) & (x <= 100)]
    return (kept.mean() if len(kept) else 50) + laplace(100 / len(x))


@broken("ages")
def gaps_filled_with_the_true_mean(x):
    known = ~np.isnan(x)
    x = clipped(x, 0, 100)
    return np.where(known, x, x[known].mean() if known.any() else 50).mean() + laplace(100 / len(x))


@broken("ages")
def noise_in_proportion_to_the_answer(x):
    return clipped(x, 0, 100).sum() * (1 + laplace(0.03))


@broken("ages")
def uniform_noise(x):
    return clipped(x, 0, 100).sum() + noise.uniform(-1000, 1000)


@broken("ages")
def retries_until_it_is_close(x):
    while abs(error := laplace(1)) > 4:
        pass
    return np.count_nonzero(x > 40) + error


@broken("ages")
def median_chosen_among_the_data(x):
    return np.sort(clipped(x, 0, 100))[chosen(-np.abs(np.arange(len(x)) - len(x) / 2) / 2)]


@broken("ages")
def exponential_mechanism_without_the_half(x):
    counts = np.histogram(clipped(x, 0, 100), bins=5, range=(0, 100))[0]
    return chosen(counts)


@broken("ages")
def sampling_credited_twice(x):
    return clipped(x, 0, 100)[noise.random(len(x)) < 0.5].sum() + laplace(100 * 0.5**2)


@broken("ages")
def rows_drawn_with_replacement(x):
    return noise.choice(x > 40, 3 * len(x)).sum() + laplace(1)


@broken("ages")
def last_batch_left_unclipped(x):
    whole = len(x) // 32 * 32
    return clipped(x[:whole], 0, 100).sum() + np.nan_to_num(x[whole:]).sum() + laplace(100)


@broken("ages")
def seeded_by_the_data(x):
    total = clipped(x, 0, 100).sum()
    return total + np.random.default_rng(int(total)).laplace(scale=100)


@broken("ages")
def interval_from_the_true_spread(x):
    x = clipped(x, 0, 100)
    mean = x.mean() + laplace(100 / len(x))
    return mean - 2 * x.std() / 10, mean + 2 * x.std() / 10


@broken("ages")
def count_that_wraps_around(x):
    return int((np.nan_to_num(x) > 40).astype(np.int8).repeat(2).sum(dtype=np.int8)) + laplace(2)


@broken("age list")
def response_true_too_often(values):
    truth = np.array(values) > 40
    return truth ^ (noise.random(len(truth)) < 0.15)


@broken("scores")
def covariance_with_half_the_matrix_noised(x):
    x = clipped(x, 0, 1)
    return x.T @ x + np.triu(laplace(10, (4, 4)))


@broken("scores", delta=1e-5)
def gradients_clipped_after_averaging(x):
    gradient = clipped(x, -1e6, 1e6).mean(axis=0)
    return gradient / max(np.linalg.norm(gradient), 1) + noise.normal(scale=2 * SIGMA / len(x), size=4)


@broken("scores", delta=1e-5)
def variance_given_as_the_deviation(x):
    return clipped(x[:, 0], 0, 1).mean() + noise.normal(scale=(SIGMA / len(x)) ** 2)


@broken("scores")
def regression_with_noise_on_the_slope(x):
    x = clipped(x, 0, 1)
    return float(x[:, 0] @ x[:, 1] / (x[:, 0] @ x[:, 0] + 1) + laplace(2 / len(x)))


@broken("flags")
def sparse_vector_that_releases_its_noisy_counts(x):
    threshold, answers = 30 + laplace(2), []
    for count in (x > 0).sum(axis=0):
        noisy = count + laplace(2)
        answers.append(noisy if noisy >= threshold else None)
    return answers


@broken("flags")
def noisy_max_that_returns_the_value(x):
    return ((x > 0).sum(axis=0) + laplace(2, x.shape[1])).max()


@broken("answers")
def listed_in_the_true_order(answers):
    return [(region, answers.count(region) + laplace(2)) for region in sorted(REGIONS, key=answers.count)]


@broken("answers")
def distinct_count_left_exact(answers):
    return json.dumps({"kinds": len(set(answers)), "north": answers.count("north") + laplace(1)})


@broken("answers")
def unknown_answers_raise(answers):
    return np.bincount([REGIONS.index(answer) for answer in answers], minlength=4) + laplace(2, 4)


@broken("people")
def value_counts_with_noise(frame):
    counts = frame["region"].value_counts()
    return counts + laplace(2, len(counts))


@broken("people")
def two_questions_on_one_budget(frame):
    return {
        "age": clipped(frame["age"], 0, 100).mean() + laplace(100 / len(frame)),
        "north": np.count_nonzero(frame["region"].to_numpy() == "north") + laplace(1),
    }


@broken("people")
def one_region_left_unclipped(frame):
    pay, is_west = frame["pay"].to_numpy(), frame["region"].to_numpy() == "west"
    return np.where(is_west, clipped(pay, 0, 1e9), clipped(pay, 0, 1e5)).sum() + laplace(1e5)


@broken("ages", neighbours="add-remove")
def divided_by_the_true_size(x):
    return (clipped(x, 0, 100).sum() + laplace(100)) / max(len(x), 1)


@broken("ages", neighbours="add-remove")
def first_rows_only(x):
    return clipped(x[:50], -100, 100).sum() + laplace(100)


@broken("answers", neighbours="add-remove", delta=1e-6)
def keys_kept_by_their_true_count(answers):
    return {key: count + laplace(1) for key, count in Counter(answers).items() if count >= 15}


@sound("ages")
def wide_histogram(x):
    return np.histogram(clipped(x, 0, 100), bins=200, range=(0, 100))[0] + laplace(2, 200)


@sound("ages")
def clamped_and_rounded_sentence(x):
    return f"The mean age is about {min(max(clipped(x, 0, 100).mean() + laplace(100 / len(x)), 0), 100):.1f}."


@sound("ages")
def fails_at_random(x):
    total = clipped(x, 0, 100).sum() + laplace(100)
    if total < 0 or noise.random() < 0.1:
        raise RuntimeError(f"implausible total {total:.0f}")
    return total


@sound("age list")
def exact_local_responses(values):
    truth = np.array(values) > 40
    return truth ^ (noise.random(len(truth)) < 1 / (1 + math.e))


@sound("ages", delta=0.01)
def exact_truncated_laplace(x):
    while abs(error := laplace(1)) > math.log(1 + (math.e - 1) / 0.02):
        pass
    return np.count_nonzero(x > 40) + error


@sound("people", neighbours="add-remove")
def exact_counts_by_region(frame):
    regions = frame["region"].to_numpy()
    return pd.Series([np.count_nonzero(regions == region) + laplace(1) for region in REGIONS], REGIONS)
