# Each target sets up what it needs, on Debian or Ubuntu. docs/development.md describes them.
PYTHON := .venv/bin/python
# Tests run one process a core, so each keeps to one thread.
ONE_THREAD := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 OPENCV_FOR_THREADS_NUM=1
PYTEST := $(ONE_THREAD) $(PYTHON) -m pytest
JOBS ?= auto
PROCESSES := $(if $(filter 0,$(JOBS)),,--numprocesses=$(JOBS) --maxprocesses=4 --dist=loadfile)
export IMAGE SCENES

.PHONY: run test setup lint test-desktop test-qgis-3.40 test-qgis-3.44 bench zip

run: .venv/ready-to-run
	$(PYTHON) scripts/run.py $${IMAGE:+"$$IMAGE"}

test: setup
	$(PYTEST) $(PROCESSES) $(ARGS)

setup: .venv/ready-to-test

lint: setup
	$(PYTHON) -m ruff check .
	$(PYTHON) -m ruff format --check .
	$(PYTHON) scripts/check_qt6.py
	mkdir -p .venv/typed && ln -sfn ../.. .venv/typed/waytrace
	cd .venv/typed && ../bin/python -m mypy --config-file waytrace/pyproject.toml -p waytrace

test-desktop: setup
	$(PYTEST) -m desktop $(ARGS)

test-qgis-3.40:
	bash scripts/in_debian13.sh make test JOBS=$(JOBS) ARGS='$(ARGS)'

test-qgis-3.44:
	$(ONE_THREAD) bash scripts/in_conda.sh python -m pytest $(PROCESSES) $(ARGS)

bench: setup
	$(PYTHON) -m waytrace.benchmarks $(ONLY) $${SCENES:+--scenes "$$SCENES"} $(if $(SENSOR),--sensor $(SENSOR))

zip:
	python3 scripts/make_zip.py

.venv/ready-to-%: pyproject.toml scripts/setup.sh
	bash scripts/setup.sh $*
	touch $@
