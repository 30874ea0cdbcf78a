PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet

# Most of the development tools are never imported, so their bytecode is written on first use.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo test lint in-step export readme docs lab bench reproduce

demo: .venv/.main  ## Solve the paper's case and check it by simulation
	@$(BIN)/meancvar solve

# Tests and notebooks run in parallel, so each keeps to one BLAS thread.
test: export OPENBLAS_NUM_THREADS = 1
test: lint in-step docs  ## Everything that CI runs
	MPLBACKEND=agg $(BIN)/nbdev-test
	$(BIN)/pytest --quiet --numprocesses auto

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Export afresh in a scratch copy, where a hand edit or an orphaned module shows as a difference.
in-step: .venv/.dev
	@$(BIN)/python scripts/readme.py --check
	@scratch=$$(mktemp -d) && trap 'rm -rf "$$scratch"' EXIT && \
	cp -R pyproject.toml nbs meancvar_nb "$$scratch" && \
	find "$$scratch/meancvar_nb" -name '*.py' ! -name __init__.py -delete && \
	(cd "$$scratch" && "$(CURDIR)/$(BIN)/nbdev-export") && \
	diff -r -x __pycache__ -x _modidx.py meancvar_nb "$$scratch/meancvar_nb" || \
	{ echo "meancvar_nb/ is out of step with nbs/: run 'make export'"; exit 1; }

export: .venv/.dev  ## Write meancvar_nb/ from the notebooks
	$(BIN)/nbdev-export
	@rm -f meancvar_nb/_modidx.py

readme: | $(BIN)/python  ## Write README.md and its picture from nbs/index.ipynb
	$(BIN)/python scripts/readme.py

# Always from scratch, since Sphinx would not repeat a warning about a page that has not changed.
docs: .venv/.dev  ## Build the site in _docs/, from the outputs saved in the notebooks
	@rm -rf build/docs
	$(BIN)/sphinx-build --quiet --fail-on-warning -c docs -d build/docs/cache nbs build/docs/html
	@rm -rf _docs && mv build/docs/html _docs && echo "The site is at _docs/index.html"

lab: .venv/.lab  ## Open the notebooks in JupyterLab
	$(BIN)/jupyter-lab nbs $(ARGS)

bench: .venv/.dev  ## Time everything; in ARGS, --slow adds the long runs and --against a commit
	$(BIN)/python -m benchmarks $(ARGS)

reproduce: .venv/.dev  ## Run the paper's experiments at full size, and save their outputs
	MEANCVAR_FULL=1 $(BIN)/python scripts/run_notebooks.py nbs/paper/*.ipynb

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.main: settings.ini | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

.venv/.lab: settings.ini | $(BIN)/python
	$(INSTALL) --editable '.[explore,lab]'
	@touch $@ .venv/.main

.venv/.dev: settings.ini | $(BIN)/python
	$(INSTALL) --no-compile --editable '.[tensorflow,explore,dask,dev]'
	@touch $@ .venv/.main
