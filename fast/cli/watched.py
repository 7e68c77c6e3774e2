"""A progress bar for an estimator's passes."""

from collections.abc import Callable, Iterator
from functools import cached_property
from threading import Lock

from privmean.fast.cli.console import progress
from privmean.fast.numerics.arrays import Floats
from privmean.fast.tables.table import Result, Table


class WatchedTable(Table):
    """A local table that shows how far each pass has come. `passes` numbers them."""

    def __init__(self, table: Table, passes: Iterator[int]) -> None:
        self._table, self._passes = table, passes
        self.d, self.columns = table.d, table.columns
        self.rows_per_block, self.declared = table.rows_per_block, table.declared

    @cached_property
    def n(self) -> int:  # type: ignore[override]
        return self._table.n

    def map_reduce(self, task: Callable[[Floats, int], Result], combine: Callable[[Result, Result], Result]) -> Result:
        lock = Lock()
        with progress(f"pass {next(self._passes)}", self.n, " rows") as reach:

            def watched_task(block: Floats, first_row: int) -> Result:
                result = task(block, first_row)
                with lock:
                    reach(first_row + len(block))
                return result

            return self._table.map_reduce(watched_task, combine)

    def head(self, rows: int) -> Table:
        return WatchedTable(self._table.head(rows), self._passes)

    def paired(self) -> Table:
        return WatchedTable(self._table.paired(), self._passes)
