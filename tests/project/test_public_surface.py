import pytest

from tests.support.public_surface import STORED, api_promises, promises


def test_nothing_that_was_promised_is_gone():
    stored = set(STORED.read_text().splitlines())
    assert {line.split()[0] for line in stored} == {"api", "command", "config", "campaign"}
    assert sorted(stored - promises()) == []


@pytest.mark.parametrize(
    ("later", "is_kept"),
    [
        (lambda a, b=0, c=0, *, d=0: None, True),
        (lambda a: None, False),
        (lambda a, renamed=0: None, False),
        (lambda a, c=0, b=0: None, False),
        (lambda a, b: None, False),
        (lambda a, b=0, *, needed: None, False),
    ],
)
def test_a_signature_may_only_grow(later, is_kept):
    promised = set(api_promises("f", lambda a, b=0: None))
    assert (promised <= set(api_promises("f", later))) == is_kept
