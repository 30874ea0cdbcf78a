"""Everything that is timed. `python -m benchmarks` measures it all in one run."""
