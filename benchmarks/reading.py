"""Time and memory of `read_returns`, at ten times the rows in each shape of file."""

import gzip
import time
import tracemalloc
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import openpyxl
import pandas as pd

from benchmarks.timing import at_most
from meancvar_nb import read_returns
from meancvar_nb.reading.cells import MAX_BYTES

MONTHS = pd.date_range(end="2024-12-01", periods=120, freq="MS", name="Date")


def prices(dates, names):
    """Made-up prices, with a column for each of `names`."""
    steps = np.random.default_rng(0).normal(0, 0.005, (len(dates), len(names)))
    return pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), dates, names).round(6)


def quotes(rows):
    days = pd.date_range(end="2024-12-31", periods=rows, name="Date")
    return prices(days, ["Open", "High", "Low", "Close", "Adj Close"])


def funds(count):
    return prices(MONTHS, pd.Index([f"Fund {i}" for i in range(count)], name="Ticker"))


def stacked(rows):
    return funds(rows // len(MONTHS)).stack().rename("Price").reset_index()


# Each shape writes about `rows` rows to `path`, and gives the arguments that read them.


def wide(path, rows):
    quotes(rows).to_csv(path)
    return {}


def gzipped(path, rows):
    path.write_bytes(gzip.compress(quotes(rows).to_csv().encode(), 1))
    return {}


def long(path, rows):
    stacked(rows).sample(frac=1, random_state=0).to_csv(path, index=False)
    return {"columns": ["Fund 0", "Fund 1"]}


def panel(path, rows):
    stacked(rows).rename(columns={"Ticker": "Country"}).to_csv(path, index=False)
    return {"where": {"Country": "Fund 1"}}


def grid(path, rows):
    table = stacked(12 * rows)
    table = table.assign(Year=table.Date.dt.year, Month=table.Date.dt.strftime("%b"))
    table.pivot(index=["Ticker", "Year"], columns="Month", values="Price").to_csv(path)
    return {"columns": "Fund 1"}


def across(path, rows):
    funds(rows).T.to_csv(path)
    return {"columns": "Fund 1"}


def blocks(path, rows):
    daily = quotes(rows)["Close"]
    parts = [daily.groupby(daily.index.to_period(code)).last().rename(str) for code in "YQD"]
    pd.concat(parts).to_csv(path)
    return {"frequency": "annual"}


def year_given_once(path, rows):
    table = stacked(rows).sort_values(["Ticker", "Date"])
    dates = table.pop("Date").dt
    table.insert(0, "Monat", dates.month_name())
    table.insert(0, "Jahr", dates.year.astype(str).where(dates.month == 1, ""))
    table.to_csv(path, sep=";", decimal=",", index=False)
    return {"columns": "Fund 1"}


def xml_workbook(path, rows):
    cell = '<Cell><Data ss:Type="String">{}</Data></Cell>'.format
    pairs = [("Date", "Price"), *quotes(rows)["Close"].items()]
    body = "".join(f"<Row>{cell(day)}{cell(price)}</Row>" for day, price in pairs)
    space = "urn:schemas-microsoft-com:office:spreadsheet"
    sheet = f'<Worksheet ss:Name="Prices"><Table>{body}</Table></Worksheet>'
    path.write_text(f'<Workbook xmlns="{space}" xmlns:ss="{space}">{sheet}</Workbook>')
    return {}


def workbook(path, rows, stray=None):
    book = openpyxl.Workbook()
    for row in [("Date", "Price"), *quotes(rows)["Close"].items()]:
        book.active.append(row)
    if stray:
        book.active[stray] = "x"
    book.save(path)
    return {}


IN_PROPORTION = 12  # for ten times the work, as ratios vary by a fifth between runs
SHAPES = {
    "days of quotes": (wide, 10_000),
    "days of quotes, gzipped": (gzipped, 5_000),
    "rows of a long table": (long, 12_000),
    "rows of a panel": (panel, 12_000),
    "rows with months across": (grid, 2_000),
    "rows with dates across": (across, 300),
    "rows in blocks": (blocks, 8_000),
    "rows with the year given once": (year_given_once, 6_000),
    "rows of an XML workbook": (xml_workbook, 4_000),
    "rows of a workbook": (workbook, 2_500),
}


def seconds(path, arguments):
    """The least processor time of two readings."""
    times = []
    for _ in range(2):
        start = time.process_time()
        read_returns(path, **arguments)
        times.append(time.process_time() - start)
    return min(times)


def megabytes(path, arguments):
    tracemalloc.start()
    read_returns(path, **arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def refusal_seconds(path):
    with path.open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    start = time.perf_counter()
    with suppress(ValueError):
        read_returns(path)
    return time.perf_counter() - start


def measure():
    with TemporaryDirectory() as folder:
        path, growth = Path(folder) / "download", {}
        for name, (shape, rows) in SHAPES.items():
            small, large = (seconds(path, shape(path, n)) for n in (rows, 10 * rows))
            growth[name] = large / small
            if name == next(iter(SHAPES)):
                yield f"Read {rows:,} {name}", f"{small:.2f} s", ""
        worst = max(growth, key=growth.get)
        result = f"{min(growth.values()):.1f} to {growth[worst]:.1f} times; at worst, {worst}"
        what = f"The time for ten times the rows, in {len(SHAPES)} layouts"
        yield what, result, at_most(growth[worst], IN_PROPORTION, "{} times")
        small, large = (megabytes(path, wide(path, n)) for n in (10_000, 100_000))
        result = f"{small:.0f} MB, then {large / small:.1f} times"
        target = at_most(large / small, IN_PROPORTION, "{} times")
        yield "Memory for 10,000 days, then ten times as many", result, target
        for cell in ("XFD3", "C1048576"):
            taken = seconds(path, workbook(path, 2_500, cell))
            what = f"Read 2,500 rows with a stray cell at {cell}"
            yield what, f"{taken:.2f} s", at_most(taken, 1)
        taken = refusal_seconds(path)
        yield "Refuse a file past the size limit", f"{1000 * taken:.1f} ms", at_most(taken, 0.1)
