import pytest

from bam_pymc.errors import InputError
from bam_pymc.tables import read_tables


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as one table's file, and read it."""

    def read(name, content):
        data = content.encode() if isinstance(content, str) else content
        (tmp_path / f"{name}.csv").write_bytes(data)
        return read_tables(tmp_path, [name])

    return read


@pytest.fixture
def refusal(read):
    """The error that a table raises, as 'place: cause'."""

    def refusal(name, content):
        with pytest.raises(InputError) as caught:
            read(name, content)
        assert caught.value.source.endswith(f"{name}.csv")
        return f"{caught.value.place}: {caught.value.cause}"

    return refusal
