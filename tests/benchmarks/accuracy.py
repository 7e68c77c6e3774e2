"""Error at ε = 1, δ = 1e-6, in units of the sampling error: python -m tests.benchmarks.accuracy"""

import argparse
from functools import partial
from pathlib import Path

import numpy as np

from privmean import fast
from tests.benchmarks import peers
from tests.tables_for_trials import error_measure, gaussian_rows

EPSILON, DELTA = 1.0, 1e-6
GAUSSIAN_SHAPES = [(10**4, 5), (10**5, 5), (10**5, 20), (10**5, 100), (10**6, 20)]
# PyDP takes most of a minute on the largest table.
OTHER_RUNS, PEER_RUNS = 7, 5


def ours(estimator, x, seed):
    try:
        return estimator(x, epsilon=EPSILON, delta=DELTA, rng=seed).mean
    except fast.NotCoveredError:
        return None


def opendp(widening, x, _seed):
    middle, half = (x.max(axis=0) + x.min(axis=0)) / 2, np.ptp(x, axis=0) / 2
    return peers.opendp_mean(x, EPSILON, DELTA, middle - widening * half, middle + widening * half)


OURS = {name: partial(ours, getattr(fast, name)) for name in ("mean", "ladder_mean", "clipped_mean")}
PAPER = {name: partial(ours, getattr(fast, name)) for name in ("privmean", "adamean")}
OPENDP = {"OpenDP, true range": partial(opendp, 1)} if peers.HAS_OPENDP else {}
WIDE_OPENDP = {"OpenDP, 10× the range": partial(opendp, 10)} if peers.HAS_OPENDP else {}
PYDP = {"PyDP, no bounds": lambda x, _seed: peers.pydp_mean(x, EPSILON)} if peers.HAS_PYDP else {}


def errors(estimator, x, runs):
    """One error per run, inf where there was no answer."""
    error = error_measure(x)
    return np.array([error(estimator(x, seed)) for seed in range(runs)])


def describe(values):
    answered = values[np.isfinite(values)]
    if not len(answered):
        return "no answer"
    text = " / ".join(f"{float(f'{value:.2g}'):g}" for value in np.percentile(answered, [50, 95]))
    return text if len(answered) == len(values) else f"{text} ({len(answered) / len(values):.0%})"


def print_table(tables, rivals, runs):
    print("\nmedian / 95th percentile (share of runs that answered, if not all)\n")
    print("| table | n × d |", " | ".join([*OURS, *rivals]), "|\n|" + "---|" * (2 + len(OURS) + len(rivals)))
    for name, x in tables:
        cells = [describe(errors(estimator, x, runs)) for estimator in OURS.values()]
        cells += [describe(errors(estimator, x, min(runs, PEER_RUNS))) for estimator in rivals.values()]
        print(f"| {name} | {len(x):,} × {x.shape[1]} |", " | ".join(cells), "|", flush=True)


def gaussian(options):
    print_table((("Gaussian", gaussian_rows(n, d)) for n, d in GAUSSIAN_SHAPES), OPENDP, options.runs)


def real(options):
    from tests.benchmarks.real_tables import named_tables

    print_table(named_tables(), OPENDP | WIDE_OPENDP | PYDP, options.runs)


def others(options):
    from tests.benchmarks.real_tables import other_tables

    results = {name: errors(OURS["mean"], x, min(options.runs, OTHER_RUNS)) for name, x in other_tables()}
    medians = {name: np.median(values) for name, values in results.items()}
    print(f"\nfast.mean on {len(results)} other tables; of their median errors,")
    for share in (25, 50, 75, 95):
        print(f"  {share}% are at most {np.percentile(list(medians.values()), share):.2g}")
    for name in sorted(results, key=lambda name: -results[name].max())[:5]:
        print(f"  among the worst runs: {name}, {results[name].max():.3g} (median {medians[name]:.3g})")


def plot(options):
    import matplotlib.pyplot as plt

    sizes = np.geomspace(1e3, 3e6, 8).astype(int)
    tables = [gaussian_rows(n, 5) for n in sizes]
    figure, axes = plt.subplots(figsize=(7.5, 4.2), layout="constrained")
    for name, estimator in (OURS | PAPER | OPENDP).items():
        medians = [np.median(errors(estimator, x, min(options.runs, 11))) for x in tables]
        style = {"linewidth": 5, "alpha": 0.4} if name == "mean" else {"marker": "o", "markersize": 3}
        axes.loglog(sizes, medians, label=name, **style)
    axes.axhline(1, color="grey", linestyle=":", label="the sampling error")
    axes.set(xlabel="rows", ylabel="median error / sampling error")
    axes.set_title("Five correlated Gaussian columns, ε = 1, δ = 1e-6")
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(options.figure, dpi=110)
    print(f"\nwrote {options.figure}")


def main():
    parts = {part.__name__: part for part in (gaussian, real, others, plot)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    parser.add_argument("--runs", type=int, default=41)
    parser.add_argument("--figure", type=Path, default=Path("docs/accuracy.png"))
    options = parser.parse_args()
    for part in options.parts:
        parts[part](options)


if __name__ == "__main__":
    main()
