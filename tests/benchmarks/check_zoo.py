"""What `audits.check` catches in the zoo with no hints, and how often it accuses a mechanism that is exactly sound.

Run `python -m tests.benchmarks.check_zoo` for the zoo, which takes about a quarter of a CPU hour, and add
`--false-alarms 100` for the second. Seconds are CPU seconds, so a busy machine does not change the result.
"""

import argparse
import fnmatch
import time
from unittest import mock

from privmean.audits.search import running
from tests.audits.search.people_zoo import PEOPLE
from tests.audits.search.unseen_zoo import UNSEEN
from tests.audits.search.zoo import SIGMA, ZOO, Animal, noise

ZOOS = {"rows": ZOO, "later": UNSEEN, "people": PEOPLE}


def hunt(zoo, seed, seconds):
    right = {True: [], False: []}
    for name, animal in zoo.items():
        verdict = animal.check(seed, seconds=seconds, progress=False)
        right[animal.is_broken].append(verdict.violated == animal.is_broken)
        result = ["passed", "ACCUSED", "MISSED", "caught"][2 * animal.is_broken + verdict.violated]
        print(
            f"{name:44} {result:8} ε ≥ {verdict.epsilon_lower:4.2f} {verdict.seconds:5.1f} s {verdict.runs:9,} runs "
            f"{verdict.pairs_tried:4} pairs  {verdict.witness and verdict.witness.event!s:.70}",
            flush=True,
        )
    print(
        f"caught {sum(right[True])} of {len(right[True])}; accused {right[False].count(False)} of {len(right[False])}"
    )


def false_alarms(zoo, checks, runs, confidence):
    for name, animal in zoo.items():
        if name.startswith("exact_") and not animal.is_broken:
            options = {"seconds": None, "max_runs": runs, "confidence": confidence, "progress": False}
            alarms = sum(animal.check(seed, **options).violated for seed in range(checks))
            print(f"{name:44} {alarms} false alarms in {checks} checks at {confidence:g}", flush=True)


def short_gaussian(seed, seconds):
    def count(x):
        return (x > 40).sum() + noise.normal(scale=0.8 * SIGMA)

    verdict = Animal(count, "ages", True, {"epsilon": 1, "delta": 1e-5}).check(seed, seconds=seconds, progress=False)
    print(
        f"0.8 of the Gaussian noise needed, with μ = {1 / (0.8 * SIGMA):.3f}: ε ≥ {verdict.epsilon_lower:.2f}, "
        f"μ ≥ {verdict.mu_lower:.3f}, and if Gaussian ε ≥ {verdict.epsilon_if_gaussian:.2f}"
    )


@mock.patch.object(running, "clock", time.process_time)
def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("patterns", nargs="*", default=["*"], help="names of mechanisms")
    parser.add_argument("--only", choices=["broken", "sound"])
    parser.add_argument("--zoo", nargs="+", choices=ZOOS, default=list(ZOOS))
    parser.add_argument("--seconds", type=float, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--false-alarms", type=int, metavar="CHECKS", help="for each mechanism exactly at its claim")
    parser.add_argument("--runs", type=int, default=5000, help="in each of those checks")
    parser.add_argument("--confidence", type=float, default=0.95, help="of each of those checks")
    arguments = parser.parse_args()
    for whole in map(ZOOS.get, arguments.zoo):
        zoo = {
            name: animal
            for name, animal in whole.items()
            if any(fnmatch.fnmatch(name, pattern) for pattern in arguments.patterns)
            and arguments.only in (None, "broken" if animal.is_broken else "sound")
        }
        if arguments.false_alarms:
            false_alarms(zoo, arguments.false_alarms, arguments.runs, arguments.confidence)
        elif zoo:
            hunt(zoo, arguments.seed, arguments.seconds)
    if not arguments.false_alarms and any(fnmatch.fnmatch("short_gaussian", name) for name in arguments.patterns):
        short_gaussian(arguments.seed, arguments.seconds)


if __name__ == "__main__":
    main()
