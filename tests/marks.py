import pytest


def with_slow(cases, *slow):
    """The cases of a test, of which these are marked as slow."""
    assert set(slow) <= set(cases)
    return [pytest.param(case, marks=[pytest.mark.slow] * (case in slow)) for case in cases]
