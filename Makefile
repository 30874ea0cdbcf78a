PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet

# Most of the development tools are never imported, so their bytecode is written on first use.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo planner test quick notebooks refresh pytest slow-list lint in-step export readme docs lab bench reproduce

demo: .venv/.main  ## Solve the paper's case and check it by simulation
	@$(BIN)/meancvar solve

planner: .venv/.planner  ## Open the planner in a browser
	@$(BIN)/meancvar explore $(ARGS)

# Tests run in parallel, so each keeps to one BLAS thread.
pytest slow-list: export OPENBLAS_NUM_THREADS = 1
PYTEST := $(BIN)/pytest --quiet --numprocesses auto --dist worksteal
NOTEBOOKS := $(BIN)/python scripts/run_notebooks.py
CORES = $$($(BIN)/python -c 'from meancvar_nb.core.runtime import cores; print(cores())')

# Two jobs at a time. The notebooks are the long one, and compile the solver while the site and the
# linters take the other's turn. So pytest's workers find the compiled code waiting.
test: .venv/.dev  ## Everything that CI runs
	@$(MAKE) --no-print-directory --jobs 2 notebooks docs lint in-step pytest

quick: .venv/.dev  ## For everyday work: no notebooks, no site and no slow tests
	@$(MAKE) --no-print-directory --jobs 2 lint in-step pytest ARGS="-m 'not slow' $(ARGS)"

notebooks: .venv/.dev
	$(NOTEBOOKS) --check --jobs $$((($(CORES) + 1) / 2))

refresh: .venv/.dev  ## Run the notebooks, or those in ARGS, and save the outputs that changed
	$(NOTEBOOKS) --jobs $(CORES) $(ARGS); status=$$?; $(BIN)/python scripts/readme.py && exit $$status

pytest: .venv/.dev
	$(PYTEST) $(ARGS)

slow-list: .venv/.dev  ## Time the tests, and list those that `make quick` leaves out
	$(PYTEST) --record-slow $(ARGS)

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Clean and export afresh in a scratch copy, where a hand edit or an orphaned module shows as a difference.
in-step: .venv/.dev
	@$(BIN)/python scripts/readme.py --check
	@scratch=$$(mktemp -d) && trap 'rm -rf "$$scratch"' EXIT && \
	cp -R pyproject.toml nbs meancvar_nb "$$scratch" && \
	find "$$scratch/meancvar_nb" -name '*.py' ! -name __init__.py -delete && \
	(cd "$$scratch" && "$(CURDIR)/$(BIN)/nbdev-clean" && "$(CURDIR)/$(BIN)/nbdev-export") && \
	diff -rq nbs "$$scratch/nbs" && \
	diff -r -x __pycache__ -x _modidx.py meancvar_nb "$$scratch/meancvar_nb" || \
	{ echo "nbs/ is not clean, or meancvar_nb/ is out of step with it: run 'make export'"; exit 1; }

export: .venv/.dev  ## Clean the notebooks, and write meancvar_nb/ from them
	$(BIN)/nbdev-clean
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
	MEANCVAR_FULL=1 $(NOTEBOOKS) nbs/paper

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.main: settings.ini | $(BIN)/python
	$(INSTALL) --editable .
	@touch $@

.venv/.planner: settings.ini | $(BIN)/python
	$(INSTALL) --editable '.[explore]'
	@touch $@ .venv/.main

.venv/.lab: settings.ini | $(BIN)/python
	$(INSTALL) --editable '.[explore,lab]'
	@touch $@ .venv/.main .venv/.planner

.venv/.dev: settings.ini | $(BIN)/python
	$(INSTALL) --no-compile --editable '.[tensorflow,explore,dask,dev]'
	@touch $@ .venv/.main .venv/.planner
