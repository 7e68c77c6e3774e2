import pytest

from privmean.fast.tables.formats import decoding, delimited


@pytest.fixture(params=["python", "arrow", "arrow in small blocks"])
def each_parser(request, monkeypatch):
    """Small files take the paths of large ones too."""
    if request.param != "python":
        monkeypatch.setattr(delimited, "ARROW_FROM_BYTES", 0)
    if request.param == "arrow in small blocks":
        monkeypatch.setattr(decoding, "BLOCK_BYTES", 37)
