"""Read bytes as `privmean mean` would."""

from privmean.fast.cli.formats.load import load_table
from privmean.fast.cli.formats.options import Options
from tests.tables.passes import rows_of


def read(path, content=None, **options):
    """The column names, the rows and the notes for the holder."""
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    notes = []
    table = load_table(str(path), Options(**options), notes.append)
    return table.columns, rows_of(table), "\n".join(notes)
