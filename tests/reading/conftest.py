"""Ways to hand the reader a file that a test has just made up."""

import io

import pytest

from hgmfam.reading import ReadError, read_returns


@pytest.fixture
def read():
    """Read text or bytes as the content of a file."""

    def read_content(content, column=None, **options):
        data = content.encode() if isinstance(content, str) else content
        return read_returns(io.BytesIO(data), column, **options)

    return read_content


@pytest.fixture
def refusal(read):
    """Return the message, which must be one line, with which content is refused."""

    def message_for(content, column=None, **options):
        with pytest.raises(ReadError) as caught:
            read(content, column, **options)
        assert len(str(caught.value).splitlines()) == 1
        return str(caught.value)

    return message_for
