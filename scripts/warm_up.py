"""Imported once by the process from which each notebook's is forked, so that none waits for it."""

from importlib import import_module

from plain_install import plain_install

with plain_install():  # so a plain install's import of the package is tried too
    import meancvar_nb as mc

    for name in mc.__all__:
        getattr(mc, name)
    mc.solve(mc.us_market(), mc.Plan(2, 10), mc.MeanCVaR(1))

for library in ("execnb.shell", "matplotlib.pyplot", "pandas", "pytest", "scipy.stats"):
    import_module(library)
