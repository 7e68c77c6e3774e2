"""What searches for plans find on a spread of arguments, kept in a file.

Other tests show that every plan is private. A record shows that none has changed unnoticed.
"""

import json
from functools import cached_property

import numpy as np

from privmean.fast.errors import NotCoveredError


class PlanRecord:
    """`searches` maps a name to a function and a list of its arguments."""

    def __init__(self, path, searches):
        self._path, self._searches = path, searches
        self.cases = [(name, index) for name, (_, arguments) in searches.items() for index in range(len(arguments))]

    @cached_property
    def stored(self):
        rows = json.loads(self._path.read_text(encoding="utf-8"))
        return {(name, index): list(map(float, values)) for name, index, values in rows}

    def found(self, name, index):
        """A flat list of numbers. A refusal is the number of rows that it names, negated."""
        search, arguments = self._searches[name]
        try:
            return np.ravel(search(*arguments[index])).astype(float).tolist()
        except NotCoveredError as refusal:
            return [-float(refusal.rows_needed or 0)]

    def rewrite(self):
        lines = [json.dumps([*case, [f"{value:.12g}" for value in self.found(*case)]]) for case in self.cases]
        self._path.write_text("[\n" + ",\n".join(lines) + "\n]\n", encoding="utf-8")
