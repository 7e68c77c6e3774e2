"""How much the black-box auditor can show: its bound on Laplace, its false alarms, and the standard broken mechanisms.

Run it as `python -m tests.benchmarks.audit_power`. It takes about four CPU minutes.
"""

import argparse
import math
import time

import numpy as np

from privmean.audits import audit
from privmean.audits.catalogue import TARGETS, matching

# As published in [BSBV21], at 90% confidence and with 2e8 samples for the final bound.
DP_SNIPER = {
    "textbook/max-value-laplace": 0.249,
    "textbook/max-value-exponential": 0.353,
    "textbook/svt-3": 0.182,
    "textbook/svt-4": 0.170,
    "textbook/svt-5": 1.76,
    "textbook/svt-6": 0.272,
    "textbook/float-laplace": 0.252,
}


def timed(target, seed, samples=None, confidence=0.95):
    start = time.process_time()
    finding = target.run(seed, samples, confidence)
    return finding, time.process_time() - start


def laplace_bounds(seeds):
    target = TARGETS["textbook/laplace"]
    target.run(0, 1000)
    print("| samples | least bound | median bound | median CPU seconds |\n|---|---|---|---|")
    for samples in (1_000, 10_000, 100_000, 1_000_000):
        findings, seconds = zip(*(timed(target, seed, samples) for seed in range(seeds)), strict=True)
        bounds = [finding.evidence.epsilon_found for finding in findings]
        print(f"| {samples:,} | {min(bounds):.3f} | {np.median(bounds):.3f} | {np.median(seconds):.2f} |", flush=True)


def false_alarms(audits):
    def randomised_response(bit, size, rng):
        return (rng.random(size) < 1 / (1 + math.e)) ^ bit

    bounds = [audit(randomised_response, 0, 1, samples=2000, rng=seed).epsilon_lower for seed in range(audits)]
    alarms = sum(bound > 1 for bound in bounds)
    print(f"False alarms on randomised response at its exact ε, at 95% confidence: {alarms} in {audits} audits")


def beside_dp_sniper(share):
    print("| audit | claimed ε | ours | DP-Sniper | samples | ceiling | verdict | CPU seconds |\n" + "|---" * 8 + "|")
    for target in matching("textbook"):
        finding, seconds = timed(target, 0, int(share * target.samples), confidence=0.9)
        found = finding.evidence
        print(
            f"| {target.name} | {found.claim.epsilon:g} | {found.epsilon_found:.3f} | {DP_SNIPER.get(target.name, '')} "
            f"| {found.samples:,} | {found.epsilon_ceiling:.1f} | {finding.verdict} | {seconds:.1f} |",
            flush=True,
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--share", type=float, default=1.0, help="scale the work by this factor")
    share = parser.parse_args().share
    laplace_bounds(math.ceil(30 * share))
    print()
    false_alarms(math.ceil(500 * share))
    print()
    beside_dp_sniper(share)


if __name__ == "__main__":
    main()
