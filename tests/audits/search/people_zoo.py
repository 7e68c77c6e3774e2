"""Mechanisms whose claim is about all the rows of one user. All claim ε = 1."""

import math
from collections import Counter, defaultdict

import numpy as np
import pandas as pd

from privmean import fast
from tests.audits.search.zoo import REGIONS, clipped, keepers, laplace, noise

PEOPLE = {}
broken, sound = keepers(PEOPLE)
ADDED = {"person": "user", "neighbours": "add-remove"}
REPLACED = {"person": "user"}


def spend(frame):
    return clipped(frame["spend"], 0, 10)


def first_rows(records, most, key=lambda row: row["user"]):
    seen, kept = Counter(), []
    for row in records:
        seen[key(row)] += 1
        if seen[key(row)] <= most:
            kept.append(row)
    return kept


def total(records):
    return clipped([row["spend"] for row in records], 0, 10).sum()


@broken("purchases", **ADDED)
def no_cap(frame):
    return spend(frame).sum() + laplace(10)


@broken("purchases", **ADDED)
def noise_for_a_hundred_rows_and_no_cap(frame):
    return spend(frame).sum() + laplace(1000)


@broken("purchases", **ADDED)
def cap_for_each_day(frame):
    return spend(frame.groupby(["user", "day"]).head(3)).sum() + laplace(30)


@broken("purchases", **ADDED)
def cap_one_too_high(frame):
    return spend(frame[frame.groupby("user").cumcount() <= 3]).sum() + laplace(30)


@broken("purchase records", **REPLACED)
def cap_of_five_one_too_high(records):
    return total(first_rows(records, 6)) + laplace(50)


@broken("purchase records", **ADDED)
def cap_in_each_shop(records):
    kept = first_rows(records, 2, lambda row: (row["user"], row["shop"]))
    return {shop: total([row for row in kept if row["shop"] == shop]) + laplace(20) for shop in REGIONS}


@broken("purchase array", person=0, neighbours="add-remove")
def cap_on_consecutive_rows(x):
    starts = np.flatnonzero(np.diff(x[:, 0], prepend=-1))
    return (
        np.minimum(np.add.reduceat(clipped(x[:, 2], 0, 10), starts), 30).sum() + laplace(30) if len(x) else laplace(30)
    )


@broken("purchases", **ADDED)
def cap_from_the_data(frame):
    most = frame["user"].value_counts().max() if len(frame) else 1
    return spend(frame).sum() + laplace(10 * most)


@broken("purchase records", delta=1e-6, **ADDED)
def shops_named_by_their_rows(records):
    counts = Counter(row["shop"] for row in records)
    return sorted(str(shop) for shop, count in counts.items() if count + laplace(1) > 15)


@broken("purchase records", **ADDED)
def users_counted_in_every_shop(records):
    return [len({row["user"] for row in records if row["shop"] == shop}) + laplace(2) for shop in REGIONS]


@broken("purchase array", person=0)
def capped_sum_over_the_true_row_count(x):
    totals = np.bincount(np.unique(x[:, 0], return_inverse=True)[1], clipped(x[:, 2], 0, 10))
    return (np.minimum(totals, 30).sum() + laplace(30)) / len(x)


@broken("purchase records", **ADDED)
def total_scaled_down_but_parts_released(records):
    parts = defaultdict(lambda: np.zeros(len(REGIONS)))
    for row in records:
        if row["shop"] in REGIONS and math.isfinite(row["spend"]):
            parts[row["user"]][REGIONS.index(row["shop"])] += min(max(row["spend"], -10), 10)
    return sum(own / max(abs(own.sum()) / 30, 1) for own in parts.values()) + laplace(30, len(REGIONS))


@broken("purchase records", **ADDED)
def heavy_users_dropped_and_counted(records):
    rows = Counter(row["user"] for row in records)
    kept = [row for row in records if rows[row["user"]] <= 5]
    return {"spend": total(kept) + laplace(50), "dropped": len(records) - len(kept)}


@broken("purchase records", **ADDED)
def rows_cut_before_the_cap(records):
    return total(first_rows(records[:60], 3)) + laplace(30)


@broken("purchases", **ADDED)
def cap_for_each_week(frame):
    return len(frame.groupby(["user", frame["day"] // 7]).head(4)) + laplace(4)


@broken("purchases", **ADDED)
def first_thirty_users(frame):
    means = pd.Series(spend(frame) - 5).groupby(frame["user"]).mean()
    return means.head(30).sum() + laplace(5)


@sound("purchases", **ADDED)
def exact_cap(frame):
    return spend(frame.groupby("user").head(3)).sum() + laplace(30)


@sound("purchase array", person=0)
def exact_mean_of_forty_users_means(x):
    users = np.unique(x[:, 0], return_inverse=True)[1]
    return (np.bincount(users, clipped(x[:, 2], 0, 10)) / np.bincount(users)).mean() + laplace(10 / 40)


@sound("purchase records", **ADDED)
def exact_users_in_two_shops(records):
    visits = first_rows(first_rows(records, 1, lambda row: (row["user"], str(row["shop"]))), 2)
    return {shop: sum(row["shop"] == shop for row in visits) + laplace(2) for shop in REGIONS}


@sound("purchase records", **REPLACED)
def exact_total_signed_by_identifier(records):
    """It is sound only if everyone else keeps their identifier, and their rows keep their order."""
    signed = [(-1) ** row["user"] * total([row]) for row in first_rows(records, 1)]
    return sum(signed) + laplace(10)


@sound("purchase records", **ADDED)
def one_random_row_of_each_user(records):
    return total(first_rows([records[row] for row in noise.permutation(len(records))], 1)) + laplace(10)


OURS = {"epsilon": 1, "delta": 1e-6, "columns": [2], "bounds": (0, 10), "rng": noise}


@broken("purchase array", delta=1e-6, person=0, neighbours="add-remove")
def our_mean_without_person(x):
    return fast.mean(x, neighbours="add-remove", **OURS)


@sound("purchase array", delta=1e-6, person=0, neighbours="add-remove")
def our_mean(x):
    return fast.mean(x, person=0, **OURS)


@sound("purchase array", delta=1e-6, person=0)
def our_mean_with_a_person_replaced(x):
    return fast.mean(x, person=0, neighbours="replace", **OURS)


@sound("purchase array", delta=1e-6, person=0, neighbours="add-remove")
def our_weighted_mean(x):
    return fast.mean(x, person=0, weights=1, **OURS)


@sound("purchase array", delta=1e-6, person=0, neighbours="add-remove")
def our_grouped_mean(x):
    return fast.grouped_mean(x, person=0, by=1, keys=[0, 1, 2], **OURS)
