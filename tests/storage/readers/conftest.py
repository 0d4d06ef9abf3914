"""Short ways to read a text or a file and see its quotes."""

import pytest

from model.errors import InputError
from storage.readers import Source, parse_set_options, read_quotes


@pytest.fixture
def table_of(tmp_path):
    """Reads text, bytes or a path, with `--set` options written as one string."""

    def read(content, options=""):
        if isinstance(content, str | bytes):
            path = tmp_path / "quotes.csv"
            path.write_bytes(content.encode() if isinstance(content, str) else content)
            content = path
        return read_quotes([Source(content, parse_set_options(options.split()))])

    return read


@pytest.fixture
def values_of(table_of):
    """The only day's values, by start, tenor and strike."""

    def read(content, options=""):
        quotes = table_of(content, options).select().quotes
        values = {" ".join(filter(None, (q.start, q.tenor, q.strike))): q.value for q in quotes}
        assert len(values) == len(quotes)
        return values

    return read


@pytest.fixture
def refusal_of(table_of):
    def read(content, options=""):
        with pytest.raises(InputError) as caught:
            table_of(content, options).check()
        return str(caught.value)

    return read
