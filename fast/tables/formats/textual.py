"""Delimited files, sheets and JSON Lines as sources, guessing only what the options leave open."""

from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, zip_longest

import numpy as np

from privmean.fast.errors import InputError
from privmean.fast.numerics.arrays import Bools
from privmean.fast.tables.cells import to_rows
from privmean.fast.tables.columns import Field, Kind, position_in, quoted
from privmean.fast.tables.formats.grid import Cells, Grid, Layout, Parsed, parse_cells
from privmean.fast.tables.formats.header import header_names, header_of, named_width
from privmean.fast.tables.formats.limits import MOST_PADDED_CELLS
from privmean.fast.tables.formats.listener import Listener, counted
from privmean.fast.tables.formats.named import FileSource
from privmean.fast.tables.formats.options import OPTIONS, File, as_flags
from privmean.fast.tables.formats.spelling import guess_decimal, has_mark
from privmean.fast.tables.formats.survey import Rows, Survey
from privmean.fast.tables.local import held_table
from privmean.fast.tables.source import Batch, Request, StreamedSource, Wanted, rows_of
from privmean.fast.tables.table import Declared, Table, block_rows, check_width
from privmean.fast.tables.threads import run_in_order

_MOST_NOTED = 30
_MARKED_PER_BATCH = 2**14


class GridSource(FileSource, StreamedSource):
    """Where the caller names the columns, every row counts toward n whatever it holds, since n may be published."""

    keys_are_text = True

    def __init__(self, grid: Grid, file: File, wanted: Wanted, listener: Listener) -> None:
        self._grid, self._file, self._wanted, self.listener = grid, file, wanted, listener
        self._settled, self.keys_were_typed = dict(grid.settled), grid.has_typed_cells
        self._header_row, self._header = (0, grid.names) if grid.names else header_of(grid, file.header_row, wanted)
        if not grid.names:
            self._settled["header_row"] = self._header_row
        names = grid.names or header_names(self._header[: named_width(self._header)])
        self.fields = [Field(name, Kind.UNDECLARED, "text") for name in names]
        self._decimal = file.decimal or grid.decimal
        self._strays: dict[str, Rows] = {}
        self._surveyed: deque[Parsed] = deque()
        self._has_told = False

    def locate(self, wanted: Hashable) -> int:
        if self._header_row or self._grid.names or isinstance(wanted, str):
            return super().locate(wanted)
        return position_in(len(self.fields), wanted)

    def choose(self, wanted: Wanted) -> tuple[Request, Declared]:
        request, declared = super().choose(wanted)
        if (self._file.rows or 0) * len(request.values) > MOST_PADDED_CELLS:
            raise InputError(f"--rows asks for more cells than the limit of {MOST_PADDED_CELLS:,}")
        if wanted.may_lose_rows and self._file.skip_rows:
            self._check_skipped_rows(request, self._header_row + self._file.skip_rows)
        return request, declared

    def _check_skipped_rows(self, request: Request, last: int) -> None:
        """Were they data, removing a unit among them would have another unit's rows skipped in their place."""
        for batch in self._parsed(Request(request.values), skip_rows=0):
            is_skipped = batch.row_numbers[batch.is_regular] <= last
            if any(np.isfinite(column[is_skipped]).any() for column in batch.values):
                raise InputError(
                    "with people, groups or add-remove neighbours, --skip-rows can leave out only rows that hold no "
                    "numbers, such as units: delete other rows from the file instead"
                )
            if len(batch) and batch.row_numbers[-1] >= last:
                return

    def default_values(self, others: Sequence[int]) -> Sequence[int]:
        """Reads the whole file. Unless groups or people are wanted, its numbers are kept for the table that follows."""
        candidates = [k for k in range(len(self.fields)) if k not in others]
        named = [k for k in candidates if self._header[k].strip()]
        check_width(min(len(named), 1))
        survey, surveyed = Survey(len(named)), deque[Parsed]()
        for batch in self._parsed(Request(tuple(named))):
            survey.add(batch)
            surveyed.extend(() if others else [batch.for_holding()])
            check_width(len(survey.numeric_columns()) or 1)
        columns = survey.numeric_columns() if survey.all.count else list(range(len(named)))
        self._note_skipped(survey, named, columns, sorted(set(candidates) - set(named)))
        if not columns:
            survey.ragged.note(self._grid.ragged_note, self.listener)
            raise InputError("no column holds numbers: check --delimiter, --header-row, --decimal and --encoding")
        if self._file.rows is None and not self._grid.names:
            self._strays = survey.strays(columns)
            for reason, rows in self._strays.items():
                rows.note(f"{reason}, so left out: {{rows}}", self.listener)
        self._surveyed = deque(surveyed.popleft().only_columns(columns) for _ in range(len(surveyed)))
        self._settled["columns"] = tuple(self.fields[named[k]].label for k in columns)
        return [named[k] for k in columns]

    def numbers(self, request: Request) -> Table:
        """Parsing is the costly part, so it is done once and the numbers are held."""
        return held_table(map(rows_of, self.batches(request)), len(request.values))

    def batches(self, request: Request, start: int = 0) -> Iterator[Batch]:
        """A row that is ragged or empty has no key, so it is left out where keys are wanted, and otherwise missing."""
        for batch in self._data(request):
            for values, keys in [Batch(batch.values, batch.keys)] if request.keys else _filled_in(batch):
                if start < (length := len(values) if isinstance(values, np.ndarray) else len(values[0])):
                    cut = values[start:] if isinstance(values, np.ndarray) else [column[start:] for column in values]
                    yield Batch(cut, [column[start:] for column in keys])
                start = max(start - length, 0)

    def _data(self, request: Request) -> Iterator[Parsed]:
        """The rows that count. The listener hears of them at the end of the first pass."""
        surveyed, self._surveyed, d = self._surveyed, deque(), len(request.values)
        survey, beyond, kept_span = Survey(d), Rows(), _Span()
        is_told = self._has_told or not self.listener.is_holder
        batches = (surveyed.popleft() for _ in range(len(surveyed))) if surveyed else self._parsed(request)
        for batch in self._within_rows(batches, beyond):
            batch = batch.only_rows(kept_span.added(~self._is_stray(batch)))
            if not is_told:
                survey.add(batch)
            yield batch
        padding = (self._file.rows or kept_span.seen) - kept_span.seen
        if not is_told:
            self._has_told = True
            self._tell(survey, request, beyond, padding, kept_span)
        for first in range(0, padding, block_rows(d)):
            yield _empty_rows(min(block_rows(d), padding - first), d)

    def _parsed(self, request: Request, skip_rows: int | None = None) -> Iterator[Parsed]:
        # Without a header, only the columns that were asked for tell how wide a row must be.
        is_exact = bool(self._header_row or not self._wanted.values)
        skipped = self._header_row + ((self._file.skip_rows or 0) if skip_rows is None else skip_rows)
        unnamed, d = len(self._header) - len(self.fields), len(request.values)
        by = range(d, d + len(request.by))
        layout = Layout(skipped, len(self.fields), is_exact, request.values + request.keys, unnamed, by)
        if self._decimal is None:
            jobs = self._grid.batches(replace(layout, positions=request.values), only_marked=True)
            cells = chain.from_iterable(_marked_cells(job()) for job in jobs)
            self._decimal = self._settled["decimal"] = guess_decimal(cells, self._settled["delimiter"], self.listener)
        decimal, missing = self._decimal, self._file.missing or ()

        def parse(job: Callable[[], Cells]) -> Parsed:
            return parse_cells(job(), len(request.by), len(request.person), decimal, missing)

        return run_in_order(partial(parse, job) for job in self._grid.batches(layout))

    def _within_rows(self, batches: Iterable[Parsed], beyond: Rows) -> Iterator[Parsed]:
        room = self._file.rows
        for batch in batches:
            if room is None:
                yield batch
                continue
            beyond.add(batch.row_numbers[room:][~batch.is_empty[room:]])
            yield batch.only_rows(np.arange(len(batch)) < room)
            room = max(room - len(batch), 0)

    def _is_stray(self, batch: Parsed) -> Bools:
        if not self._strays:
            # Empty rows of a sheet come and go with the last row that is not empty.
            return batch.is_empty & (self._wanted.may_lose_rows and not self._grid.stores_every_row)
        units, totals, footer = (self._strays[f"like {what}"].first for what in ("units", "totals", "a footer"))
        numbers = batch.row_numbers
        is_stray: Bools = batch.is_empty | (numbers == units) | (numbers == totals) | (numbers >= (footer or np.inf))
        return is_stray

    def _note_skipped(self, survey: Survey, named: Sequence[int], kept: Sequence[int], unnamed: Sequence[int]) -> None:
        notes = [
            f"skipped the column {quoted(self.fields[named[column]].label)}: {survey.why_not_numeric(column)}"
            for column in sorted(set(range(len(named))) - set(kept))
        ]
        notes += [
            f"skipped column {k + 1}: it has no name, so it may be an index (--columns can name it)" for k in unnamed
        ]
        rest = [f"skipped {counted(len(notes) - _MOST_NOTED, 'more column')}"] if len(notes) > _MOST_NOTED else []
        for note in notes[:_MOST_NOTED] + rest:
            self.listener.note(note)

    def _tell(self, survey: Survey, request: Request, beyond: Rows, padding: int, span: "_Span") -> None:
        listener, settled = self.listener, self._settled
        beyond.note("left out {rows}, beyond --rows", listener)
        if not self._strays and not self._grid.names:
            remedy = "--skip-rows and --rows leave out the first and last rows"
            if self._wanted.may_lose_rows:
                remedy = "delete from the file any that are not data"
            for reason, rows in survey.strays(range(len(request.values))).items():
                rows.note(f"{reason}, but counted toward n: {{rows}}; {remedy}", listener)
        survey.ragged.note(self._grid.ragged_note, listener)
        survey.note_missing_cells([str(self.fields[k].label) for k in request.values], listener)
        if padding:
            listener.note(f"added {counted(padding, 'missing row')} to reach --rows")
        # Where n is private, a row of units does no harm, and skipping a row that only looks like one would.
        if span.first and self._strays and not self._wanted.may_lose_rows:
            settled["skip_rows"] = survey.all.first - self._header_row - 1
        is_cut = span.stop < span.seen or not self._grid.stores_every_row
        if span.stop and is_cut and not self._wanted.may_lose_rows:
            settled["rows"] = span.stop - span.first
        open_options = (name for name in ("columns", *OPTIONS) if getattr(self._file, name, None) is None)
        if guessed := {name: settled[name] for name in open_options if name in settled}:
            listener.note(f"guessed from the data: {as_flags(guessed)}")
            listener.note(
                "the guarantee does not cover a guess: check these flags, and pass them for a release that you publish"
            )


class _Span:
    """Of the rows seen, those that were kept lie from index `first` to before `stop`."""

    seen = first = stop = 0

    def added(self, kept: Bools) -> Bools:
        if kept.any():
            self.first = self.first if self.stop else self.seen + int(kept.argmax())
            self.stop = self.seen + len(kept) - int(kept[::-1].argmax())
        self.seen += len(kept)
        return kept


def _filled_in(batch: Parsed) -> Iterator[Batch]:
    """Every row, a block at a time, with NaN in those that are not regular."""
    is_regular, d = batch.is_regular, len(batch.values)
    if is_regular.all():
        yield Batch(batch.values, [])
        return
    done = 0
    for start in range(0, len(batch), block_rows(d)):
        is_filled = is_regular[start : start + block_rows(d)]
        rows = np.broadcast_to(np.nan, (len(is_filled), d))
        if count := int(np.count_nonzero(is_filled)):
            rows = rows.copy()
            rows[is_filled], done = to_rows([column[done : done + count] for column in batch.values]), done + count
        yield Batch(rows, [])


def _empty_rows(count: int, d: int) -> Parsed:
    flags, nothing = np.ones(count, np.bool_), np.empty(0)
    return Parsed(np.zeros(count, np.int64), flags, flags, [nothing] * d, [flags[:0]] * d, [""] * d, [], ())


def _marked_cells(cells: Cells) -> Iterator[str]:
    """Cells that can tell the decimal mark, from each column in turn."""
    most, columns = _MARKED_PER_BATCH // len(cells.columns) + 1, []
    for column in cells.columns:
        if isinstance(column, list):
            columns.append(list(filter(has_mark, column))[:most])
        else:
            from privmean.fast.tables.formats.plain import marked_cells

            columns.append(marked_cells(column, most))
    return filter(None, chain.from_iterable(zip_longest(*columns)))
