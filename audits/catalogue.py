"""All the built-in audits, by name."""

from dataclasses import replace
from fnmatch import fnmatchcase

from privmean.audits.clipped import mean, people
from privmean.audits.clipped import targets as clipped
from privmean.audits.ladder import targets as ladder
from privmean.audits.paper import conditions, known_bugs, topk
from privmean.audits.paper import targets as privmean
from privmean.audits.regression import targets as regression
from privmean.audits.targets import textbook
from privmean.audits.targets.target import Target

_MODULES = (textbook, topk, conditions, privmean, ladder, clipped, mean, people, known_bugs, regression)
TARGETS: dict[str, Target] = {target.name: target for module in _MODULES for target in module.TARGETS}

# The broken ones are controls: they show that each kind of audit can still see a bug.
_QUICK_SAMPLES = {
    "topk/fast": 20_000,
    "privmean/fast/tight": 32,
    "privmean/fast/degenerate": 16,
    "privmean/fast/constant": 100,
    "ladder/fast/selection": 12,
    "ladder/fast/test": 12,
    "ladder/fast/draw": 30,
    "ladder/fast/degenerate": 0,
    "ladder/fast/whole": 0,
    "ladder/fast/constant": 100,
    "clipped/fast/steps": 12,
    "clipped/fast/add-remove": 100,
    "people/fast/steps": 0,
    "groups/fast/steps": 0,
    "groups/fast/found-keys": 60,
    "budget/fast/steps": 0,
    "conformance/fast/clipped": 0,
    "conformance/fast/groups": 0,
    "textbook/float-laplace": 100_000,
    "known/printed-topk": 1_000_000,
    "planted/ladder/scale-0.5": 0,
    "planted/privmean/fixed-partition": 16,
    "planted/clipped/scale-0.9": 0,
    "planted/groups/no-key-threshold": 60,
    "conformance/planted/clipped/noise-reused": 0,
}
QUICK = [replace(TARGETS[name], samples=samples) for name, samples in _QUICK_SAMPLES.items()]


def matching(pattern: str) -> list[Target]:
    """The audits with this name, under this prefix, or matching this shell pattern."""
    stem = pattern.rstrip("/")
    return [target for name, target in TARGETS.items() if fnmatchcase(name, stem) or fnmatchcase(name, f"{stem}/*")]
