"""Optimal mean-CVaR saving and spending policies, from a characteristic function."""

from .core.checks import MeanCVaRWarning
from .evaluate.outcome import Outcome
from .kernel.mixture import Kernel
from .models.base import CustomModel, Market
from .models.jump_diffusions import DoubleExponential, Kou, Lognormal, us_market
from .models.mixture import GaussianMixture
from .problem.plan import Plan
from .problem.policies import ConstantMix, GlidePath, Policy

__all__ = [
    "ConstantMix",
    "CustomModel",
    "DoubleExponential",
    "GaussianMixture",
    "GlidePath",
    "Kernel",
    "Kou",
    "Lognormal",
    "Market",
    "MeanCVaRWarning",
    "Outcome",
    "Plan",
    "Policy",
    "us_market",
]
