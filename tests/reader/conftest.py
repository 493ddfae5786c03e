import io

import pytest

from hawkes_pymc import InputError, read_events


def _source(content):
    return io.BytesIO(content.encode() if isinstance(content, str) else content)


@pytest.fixture
def read():
    """`read_events` on the content of a file."""
    return lambda content, **options: read_events(_source(content), **options)


@pytest.fixture
def refusal(read):
    """The message with which some content is refused, which must be one line."""

    def message(content, **options):
        with pytest.raises(InputError) as caught:
            read(content, **options)
        assert "\n" not in str(caught.value)
        return str(caught.value)

    return message
