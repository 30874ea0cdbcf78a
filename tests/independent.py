"""A second solver for two assets, which shares no code and no kernel with the package.

It inverts the market's CF on a dense grid, runs plain dynamic programming with linear interpolation
on two grids, trying every weight, and extrapolates. It is slow, and easy to believe.
"""

import numpy as np
from scipy.fft import irfft, next_fast_len, rfft


def density(market, dt, reach):
    """Gross returns of both assets, and their probabilities, by direct Fourier inversion."""
    axes = []
    for k, half in enumerate(reach):
        trial = np.geomspace(1, 1e4, 400)
        cutoff = trial[abs(market.cf(np.outer(trial, np.eye(2)[k]), dt)) > 1e-9].max()
        size = next_fast_len(int(4 * half * cutoff / np.pi))
        axes.append(2 * half * np.fft.fftfreq(size))
    eta = np.meshgrid(*(2 * np.pi * np.fft.fftfreq(len(y), y[1]) for y in axes), indexing="ij")
    probability = np.fft.fft2(market.cf(np.stack(eta, axis=-1), dt)).real / eta[0].size
    kept = probability > 1e-15
    stock, bond = (np.exp(y[kept]) for y in np.meshgrid(*axes, indexing="ij"))
    return stock, bond, probability[kept]


def _rows(law, weights, h, half):
    stock, bond, probability = law
    rows = np.zeros((len(weights), 2 * half + 1))
    for row, u in zip(rows, weights, strict=True):
        gross = u * stock + (1 - u) * bond
        j = np.floor(np.log(gross) / h).astype(int)
        upper = probability * (gross * np.exp(-j * h) - 1) / np.expm1(h)
        row += np.bincount(j + half, probability - upper, len(row))
        row += np.bincount(j + half + 1, upper, len(row))
    return rows


def _line(x, nodes, values):
    """Linear interpolation, continued in a straight line past both ends."""
    j = np.clip(np.searchsorted(nodes, x) - 1, 0, len(nodes) - 2)
    return values[j] + (x - nodes[j]) * (values[j + 1] - values[j]) / (nodes[j + 1] - nodes[j])


def _sweep(rows, h, paid, gamma, alpha, threshold):
    """The value, and the mean under its policy, for one threshold."""
    half, size = rows.shape[1] // 2, round(16 / h)
    reached = np.exp(h * np.arange(-half, size + half)) * threshold * np.exp(-8)
    nodes, length = reached[half:-half], next_fast_len(len(reached))
    # Dividing by sqrt(wealth) keeps the FFT's rounding error small at both ends of the grid.
    spectra = rfft(rows * np.exp(h * np.arange(-half, half + 1) / 2), length).conj()

    def expect(values):
        spectrum = rfft(values / np.sqrt(reached), length)
        return irfft(spectra * spectrum, length)[:, :size] * np.sqrt(nodes)

    value = reached + gamma * (threshold + np.minimum(reached - threshold, 0) / alpha)
    mean = reached
    for date, cash in reversed(list(enumerate(paid))):
        values = expect(value)
        best = values.argmax(axis=0), np.arange(size)
        wealth = reached + cash if date else np.array([cash])
        value, mean = _line(wealth, nodes, values[best]), _line(wealth, nodes, expect(mean)[best])
    return value[0], mean[0]


def solve(market, plan, gamma, alpha, near, reach=(5, 2), h=1 / 100, choices=101):
    """Value, mean, CVaR and threshold. The best threshold must lie within 0.5% of `near`."""
    law = density(market, plan.dt, reach)
    paid = plan.cash_flows()[0][:-1]
    paid[0] += plan.initial_wealth
    low, high = plan.weight_limits(2)
    shifts, results = np.array([-0.005, 0, 0.005]), []
    for step, count in [(h, choices), (h / 2, 2 * choices - 1)]:
        rows = _rows(law, np.linspace(low[0], high[0], count), step, int(max(reach) / step) + 2)
        sweeps = [_sweep(rows, step, paid, gamma, alpha, near * (1 + s)) for s in shifts]
        value, mean = (np.polyfit(shifts, column, 2) for column in np.transpose(sweeps))
        peak = -value[1] / (2 * value[0])
        assert abs(peak) < 0.005
        results.append(
            np.array([np.polyval(value, peak), np.polyval(mean, peak), near * (1 + peak)])
        )
    value, mean, threshold = (4 * results[1] - results[0]) / 3
    return {"value": value, "mean": mean, "cvar": (value - mean) / gamma, "threshold": threshold}
