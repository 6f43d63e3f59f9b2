PYTHON ?= python3
BIN := .venv/bin
INSTALLED := .venv/installed
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest --dist worksteal --numprocesses auto --maxprocesses 4

.PHONY: run test test-slow compiled test-versions test-windows test-arm lint system benchmark validation pictures

run: $(INSTALLED)
	@if $(BIN)/python -c 'from jkolab.app.system.display import missing_display as m; exit(bool(m()))'; \
	then $(BIN)/jkolab; \
	else echo "There is no display, so tumor-2d is exported as an animation."; \
	     $(BIN)/jkolab run tumor-2d -o out/tumor-2d.mp4; fi

test: $(INSTALLED) compiled
	$(PYTEST) -m 'not slow'

test-slow: $(INSTALLED) compiled
	$(PYTEST) -m slow

# Once, and not in each of the processes that the tests start.
compiled: $(INSTALLED)
	@echo "Loading the solver; compiling it takes about half a minute."
	@$(BIN)/python -m compileall -q app engine
	@$(BIN)/python -c 'from jkolab.engine.runs import KINDS, warm_up; warm_up(*KINDS.values())'

# The last commit, with the lowest versions that are declared, and with the newest Python.
test-versions: | system
	PYTHON=$(PYTHON) sh .ci/versions

# The product as a Windows program under Wine, and on ARM under qemu. Both need micromamba.
test-windows test-arm: $(INSTALLED)
	PYTHON=$(PYTHON) .ci/other-systems $(@:test-%=%)

# mypy and import-linter need the packages under the names that they are installed with.
lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	@mkdir -p build/names/jkolab && ln -sfn ../../../app ../../../engine build/names/jkolab/
	PYTHONPATH=build/names $(BIN)/lint-imports --no-cache
	MYPYPATH=build/names $(BIN)/mypy -p jkolab.app -p jkolab.engine

benchmark: $(INSTALLED)
	$(BIN)/python -m pip install --quiet --editable '.[peers]'
	$(BIN)/python benchmarks/report.py

validation: $(INSTALLED)
	$(BIN)/python benchmarks/validation.py

pictures: $(INSTALLED)
	$(BIN)/python tools/pictures.py

system:
	@PYTHON=$(PYTHON) sh .ci/system-packages

$(INSTALLED): pyproject.toml | system
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	@touch $@
