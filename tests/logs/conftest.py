import pytest

from tubegen.readers.logs.log import read_log


@pytest.fixture
def read(tmp_path):
    """Saves text or bytes, and reads them as a log of a motor."""

    def read(content, names=("speed", "duty"), *, dt=0.1, columns=None, file="log.csv", **options):
        (tmp_path / file).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_log(tmp_path / file, names, dt=dt, columns=columns or {}, **options)

    return read
