"""Every promised accuracy figure, at its limit. measure.py prints them, from more frames."""

import pytest

from support.accuracy import CASES


@pytest.mark.parametrize("case", CASES)
def test_figures_are_within_their_limits(case):
    figures = list(case(scale=1))
    assert figures
    assert [figure for figure in figures if not figure.holds] == []
