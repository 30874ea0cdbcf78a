PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet

# Most of the development tools are never imported, so their bytecode is written on first use.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint in-step export

demo: .venv/.main  ## Solve the paper's case and check it by simulation
	@$(BIN)/meancvar solve

# Tests and notebooks run in parallel, so each keeps to one BLAS thread.
test: export OPENBLAS_NUM_THREADS = 1
test: lint in-step  ## Everything that CI runs
	MPLBACKEND=agg $(BIN)/nbdev-test
	$(BIN)/pytest --quiet --numprocesses auto

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Export afresh in a scratch copy, where a hand edit or an orphaned module shows as a difference.
in-step: .venv/.dev
	@scratch=$$(mktemp -d) && trap 'rm -rf "$$scratch"' EXIT && \
	cp -R pyproject.toml nbs meancvar_nb "$$scratch" && \
	find "$$scratch/meancvar_nb" -name '*.py' ! -name __init__.py -delete && \
	(cd "$$scratch" && "$(CURDIR)/$(BIN)/nbdev-export") && \
	diff -r -x __pycache__ -x _modidx.py meancvar_nb "$$scratch/meancvar_nb" || \
	{ echo "meancvar_nb/ is out of step with nbs/: run 'make export'"; exit 1; }

export: .venv/.dev  ## Write meancvar_nb/ from the notebooks
	$(BIN)/nbdev-export
	@rm -f meancvar_nb/_modidx.py

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.main: settings.ini | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

.venv/.dev: settings.ini | $(BIN)/python
	$(INSTALL) --no-compile --editable '.[tensorflow,explore,dask,dev]'
	@touch $@ .venv/.main
