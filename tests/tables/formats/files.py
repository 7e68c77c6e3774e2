"""Read bytes as `privmean mean` would."""

from privmean.fast.tables.convert import as_table
from privmean.fast.tables.formats.listener import Listener
from privmean.fast.tables.formats.load import Reading
from privmean.fast.tables.formats.options import File
from privmean.fast.tables.units import as_units
from tests.tables.passes import rows_of


class Notes(Listener, list):
    is_holder = True
    note = list.append


def read(path, content=None, columns=None, **options):
    """The column names, the rows and the notes for the holder."""
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    notes = Notes()
    table = as_table(Reading(File(path, **options), notes), columns)
    return table.columns, rows_of(table), "\n".join(notes)


def groups_in(x, column, by, keys=None):
    """The values of each group's rows, for the keys that are given or else for all."""
    units = as_units(x, columns=column, by=by)
    keys = units.key_totals([1])[0] if keys is None else units.checked_keys(keys)
    rows = rows_of(units.parts(keys)[0])
    return {key: rows[rows[:, 1] == position, 0].tolist() for position, key in enumerate(keys)}
