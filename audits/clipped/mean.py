"""`fast.mean` is the clipped mean, so the audits under `mean/` are other names for those under `clipped/`."""

from dataclasses import replace

from privmean.audits.clipped import targets as clipped

_SAME_AS = {"rival": "steps", "fallback": "steps", "whole": "steps", "call": "call"}
_CLIPPED = {target.name: target for target in clipped.TARGETS}

TARGETS = [
    replace(_CLIPPED[f"clipped/fast/{name}"], name=f"mean/fast/{alias}", summary=f"The same as clipped/fast/{name}")
    for alias, name in _SAME_AS.items()
]
