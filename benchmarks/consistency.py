"""Time-consistent policies, each in a new process so that its memory shows."""

from benchmarks.timing import at_most, process

CASES = {
    "the paper's case": ("Plan(30, 20_000)", "MeanCVaR(10)", 20),
    "a lump sum for 10 years": ("Plan(10, initial_wealth=100_000)", "MeanCVaR(3)", None),
    "a retiree for 30 years": ("Plan(30, initial_wealth=1e6, withdrawal=4e4)", "MeanCVaR(3)", None),
}


def solved(plan, objective):
    goal = f"mc.TimeConsistent(mc.{objective})"
    return process(f"import meancvar_nb as mc; mc.solve(mc.us_market(), mc.{plan}, {goal})")


def measure():
    """Rows of what was timed, the time and memory, and the target."""
    solved("Plan(2, 100)", "MeanCVaR(3)")  # compile
    rows = []
    for what, (plan, objective, most) in CASES.items():
        seconds, megabytes = solved(plan, objective)
        measured = f"{seconds:.1f} s, {megabytes:.0f} MB"
        target = at_most(seconds, most) & at_most(megabytes / 1024, 2, "{} GB") if most else ""
        rows.append((f"Time-consistent, {what}, with start-up", measured, target))
    return rows
