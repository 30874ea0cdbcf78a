import pytest


@pytest.fixture
def save(tmp_path):
    """A function that writes text or bytes to a file, and gives its path."""

    def save(text, name="data.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text if isinstance(text, bytes) else text.encode(encoding))
        return tmp_path / name

    return save
