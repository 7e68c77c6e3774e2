"""Mutation testing of the cores and calibrations: python -m tests.mutation.run [files] (docs/mutation.md)"""

import argparse
import gc
import importlib
import json
import multiprocessing
import os
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from privmean import fast
from tests.mutation.judge import History, killer_of
from tests.mutation.mutants import ROOT, TESTS, mutants_of
from tests.tables_for_trials import gaussian_rows

SURVIVORS = Path(__file__).with_name("survivors.tsv")
LEAST_KILLED = 0.95


def judge_file(log, every, path):
    """Each mutant's killer, or None. Kills that an earlier run wrote to the log are not repeated."""
    known = dict(map(json.loads, log.read_text(encoding="utf-8").splitlines()))
    verdicts, history = {}, History()
    if failure := killer_of(path, (ROOT / path).read_text(encoding="utf-8"), history):
        raise RuntimeError(f"{failure} fails with {path} unchanged")
    if not killer_of(path, "raise ImportError", History()):
        raise RuntimeError(f"the tests of {path} never load its mutants")
    for mutant in mutants_of(path, every):
        killer = known.get(mutant.name) or killer_of(path, mutant.source, history)
        if mutant.name not in verdicts or killer is None:
            verdicts[mutant.name] = killer
        with log.open("a", encoding="utf-8") as file:
            print(json.dumps([mutant.name, killer]), file=file)
    return verdicts


def report(results):
    """Prints the table and the survivors that are not accounted for. Returns whether the run passes."""
    rows = (line.split("\t") for line in SURVIVORS.read_text(encoding="utf-8").splitlines()[1:])
    kinds, totals, unlisted = {name: kind for kind, _, name in rows}, Counter(), []
    print("| file | killed | equivalent | harmless | unlisted |\n|---|---|---|---|---|")
    for path, verdicts in results.items():
        counts = Counter("killed" if killer else kinds.get(name, "unlisted") for name, killer in verdicts.items())
        unlisted += [name for name, killer in verdicts.items() if not killer and name not in kinds]
        totals += counts
        print(f"| `{path}` |", *(f"{counts[kind]} |" for kind in ("killed", "equivalent", "harmless", "unlisted")))
    rate = totals["killed"] / (totals.total() - totals["equivalent"])
    print(f"\n{dict(totals)}: {rate:.1%} of the mutants that change behaviour were killed", *unlisted, sep="\n")
    return rate >= LEAST_KILLED and not unlisted


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="*", default=list(TESTS))
    parser.add_argument("--log", type=Path, help="keep verdicts here, so that a rerun tries only the survivors")
    parser.add_argument("--every", type=int, default=1, help="try only about one mutant in this many")
    parser.add_argument("--jobs", type=int, help="how many files to judge at once (default: one for each core)")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["PYTEST_DISABLE_PLUGIN_AUTOLOAD"] = "1"
        sys.pycache_prefix, sys.dont_write_bytecode = scratch, False
        log = options.log or Path(scratch, "log")
        log.touch()
        # Load the kernels and the slow imports once, for every fork to inherit.
        for name in ("dp_accounting", "filelock", "mpmath", "pandas", "scipy.stats"):
            importlib.import_module(name)
        for estimator in (fast.clipped_mean, fast.ladder_mean, fast.privmean):
            estimator(gaussian_rows(20_000, 2), epsilon=8, delta=1e-6, rng=0)
        gc.freeze()
        with ProcessPoolExecutor(options.jobs, mp_context=multiprocessing.get_context("fork")) as pool:
            results = dict(
                zip(options.files, pool.map(partial(judge_file, log, options.every), options.files), strict=True)
            )
    return 0 if report(results) else 1


if __name__ == "__main__":
    sys.exit(main())
