"""Safe spending and needed saving, as multiples of one solve of the same plan."""

from functools import partial

import meancvar_nb as mc
from benchmarks.timing import MARKET, at_most, timed

WHOLE_LIFE = mc.Plan(
    years=55,
    age=45,
    initial_wealth=100_000,
    fee=0.005,
    contribution={45: 12_000, 65: 0},
    withdrawal={65: 45_000},
    pension={67: 20_000},
    life=mc.Gompertz(87.25, 9.5),
)


def measure():
    _, one_solve = timed(partial(mc.solve, MARKET, WHOLE_LIFE, mc.MinRuin()), repeats=3)
    for scale in (mc.safe_spending, mc.needed_saving):
        _, seconds = timed(partial(scale, MARKET, WHOLE_LIFE), repeats=2)
        measured = f"{seconds:.2f} s, or {seconds / one_solve:.1f} solves"
        target = at_most(seconds / one_solve, 10, "{} solves")
        yield f"`{scale.__name__}` for a whole life, with the best policy", measured, target
