"""Every promised accuracy figure, at its limit. measure.py prints them.

Double sampling: a few frames settle most figures. One that they leave in doubt is measured again
at full scale, against the same promise, and that decides.
"""

import pytest

from support.accuracy import CASES, FULL_SCALE


@pytest.mark.parametrize("case", CASES)
def test_figures_are_within_their_limits(case):
    figures = list(case(scale=1))
    assert figures
    doubtful = {figure.name for figure in figures if not figure.is_beyond_doubt}
    second_look = case(scale=FULL_SCALE)
    while doubtful:
        figure = next(second_look)
        assert figure.holds, figure
        doubtful.discard(figure.name)
