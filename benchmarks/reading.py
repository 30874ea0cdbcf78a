"""Time and memory of `read_returns`, at ten times the rows."""

import time
import tracemalloc
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from meancvar_nb import read_returns
from meancvar_nb.reading.cells import MAX_BYTES


def quotes(path: Path, rows: int) -> Path:
    """Write `rows` days of made-up quotes to `path`."""
    days = pd.date_range(end="2024-12-31", periods=rows, name="Date")
    price = 100 * np.exp(np.random.default_rng(0).normal(0, 0.005, rows).cumsum())
    columns = dict.fromkeys(["Open", "High", "Low", "Close", "Adj Close"], price)
    pd.DataFrame(columns, days).to_csv(path, float_format="%.6f")
    return path


def cost(path: Path) -> tuple[float, float]:
    """The least seconds of three readings, and the peak megabytes of another."""
    seconds = []
    for _ in range(3):
        start = time.process_time()
        read_returns(path)
        seconds.append(time.process_time() - start)
    tracemalloc.start()
    read_returns(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(seconds), peak / 1e6


def measure() -> list[tuple[str, str, str]]:
    """Rows of what was measured, the result and the target."""
    with TemporaryDirectory() as folder:
        path = Path(folder) / "quotes.csv"
        small, large = cost(quotes(path, 10_000)), cost(quotes(path, 100_000))
        with path.open("wb") as file:
            file.truncate(MAX_BYTES + 1)
        start = time.perf_counter()
        with suppress(ValueError):
            read_returns(path)
        refusal = time.perf_counter() - start
    growth = f"{large[0] / small[0]:.1f}× time, {large[1] / small[1]:.1f}× memory"
    return [
        ("Read 10,000 days of quotes", f"{small[0]:.2f} s, {small[1]:.0f} MB", ""),
        ("Read ten times the rows", growth, "about 10×"),
        ("Refuse a file past the size limit", f"{1000 * refusal:.1f} ms", "at once"),
    ]


if __name__ == "__main__":
    for row in measure():
        print(*row, sep=" | ")
