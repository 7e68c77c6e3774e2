"""From a file's name to a Table."""

from privmean.fast.cli.console import Notes
from privmean.fast.cli.formats.delimited import delimited_grid
from privmean.fast.cli.formats.options import Options
from privmean.fast.cli.formats.source import open_source
from privmean.fast.cli.formats.textual import grid_table
from privmean.fast.cli.formats.typed import load_npy, load_parquet
from privmean.fast.errors import InputError
from privmean.fast.tables.table import Table

_GRID_FLAGS = {"--columns", "--decimal", "--header-row", "--skip-rows", "--rows", "--missing"}
_KINDS = {
    "text": ("a text file", _GRID_FLAGS | {"--encoding", "--delimiter", "--multiline"}),
    "workbook": ("a spreadsheet", _GRID_FLAGS | {"--sheet"}),
    "parquet": ("a Parquet file", {"--columns"}),
    "npy": ("a .npy file", {"--columns"}),
}


def load_table(name: str, options: Options, notes: Notes) -> Table:
    """The table in this file, or on standard input for "-". Every guess goes to `notes`."""
    source = open_source(name, has_encoding=options.encoding is not None)
    description, flags = _KINDS[source.kind]
    if unused := [flag for flag in options.given() if flag not in flags]:
        raise InputError(f"{unused[0]} does not apply to {source.name}, which is {description}")
    if source.kind == "parquet":
        return load_parquet(source.seekable(), options.columns, notes)
    if source.kind == "npy":
        return load_npy(source.seekable(), options.columns, notes)
    if source.kind == "workbook":
        from privmean.fast.cli.formats.workbook import workbook_grid

        grid, settled = workbook_grid(source, options, notes)
    else:
        grid, settled = delimited_grid(source, options)
    table, settled = grid_table(grid, settled, notes)
    guessed = Options(**{field: value for field, value in vars(settled).items() if getattr(options, field) is None})
    if guessed.given():
        notes(f"guessed from the data: {guessed.as_flags()}")
        notes("the guarantee does not cover a guess: check these flags, and pass them for a release that you publish")
    return table
