"""Read bytes as `privmean mean` would."""

from privmean.fast.tables.convert import as_table
from privmean.fast.tables.formats.listener import Listener
from privmean.fast.tables.formats.load import Reading
from privmean.fast.tables.formats.options import File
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
