"""One pandas frame in every container that has named columns."""

import dask.dataframe as dd
import polars as pl
import pyarrow as pa


def _saved(save):
    def make(frame, folder):
        path = folder / f"table{len(list(folder.iterdir()))}"
        save(frame, path)
        return path

    return make


def _parts(frame, path):
    dd.from_pandas(frame, npartitions=3).to_parquet(path, write_index=False)
    (path / "_SUCCESS").touch()


TYPED = {
    "pandas": lambda frame, _: frame,
    "polars": lambda frame, _: pl.from_pandas(frame),
    "arrow": lambda frame, _: pa.Table.from_pandas(frame, preserve_index=False),
    "structured": lambda frame, _: frame.to_records(index=False),
    "dask": lambda frame, _: dd.from_pandas(frame, npartitions=3),
    "parquet": _saved(lambda frame, path: frame.to_parquet(path, row_group_size=7, index=False)),
    "feather": _saved(lambda frame, path: frame.to_feather(path, chunksize=7)),
    "parquet parts": _saved(_parts),
}
