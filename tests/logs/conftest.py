import pytest

from fefgen.logs.formats import text
from fefgen.logs.storage import store


@pytest.fixture
def tiny_blocks(monkeypatch):
    """Make a short log take the path of a long one: many blocks, kept in a temporary file."""

    def shrink():
        monkeypatch.setattr(store, "BLOCK_CELLS", 100)
        monkeypatch.setattr(store, "MEMORY_BYTES", 500)
        monkeypatch.setattr(text, "FIRST_CHUNK", 300)
        monkeypatch.setattr(text, "CHUNK", 700)

    return shrink
