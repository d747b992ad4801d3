PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed
RUNNABLE := .venv/.runnable
DOCS := .venv/.docs
PEERS := .venv/.peers

.PHONY: run test install lint docs test-install test-lowest test-faults test-slow validate bench bench-quick

run: $(RUNNABLE)
	$(BIN)/hydrorisk run penstock_sweep cluster=local out=outputs/penstock.zarr overwrite=true
	$(BIN)/hydrorisk plot outputs/penstock.zarr -o outputs/penstock.png
	$(BIN)/hydrorisk report outputs/penstock.zarr -o outputs/penstock.html

# Three processes for two cores, as many tests wait for servers and workers.
test: $(READY)
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 3 --dist worksteal -m 'not slow'

install: $(READY)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The manual as a site, in outputs/site. A broken link or anchor fails it.
docs: $(DOCS)
	$(BIN)/python docs/build.py

# Kills the driver at 20 random moments, and workers at 20. Some minutes.
test-faults: $(READY)
	HYDRORISK_ALL_FAULTS=1 $(BIN)/pytest --numprocesses 2 tests/execution/test_faults.py

# The tests that would take `make test` past five minutes.
test-slow: $(READY)
	$(BIN)/pytest --numprocesses 2 -m slow

# How often the intervals hold the truth over 200 seeds, and `size` beside brute force. One to two hours.
validate: $(READY)
	$(BIN)/python tests/validate_intervals.py
	$(BIN)/python tests/validate_sweeps.py
	$(BIN)/python tests/validate_years.py
	$(BIN)/python tests/validate_sections.py
	$(BIN)/python tests/validate_responses.py
	$(BIN)/python tests/validate_measurements.py
	$(BIN)/python tests/validate_losses.py
	$(BIN)/python tests/validate_decisions.py
	$(BIN)/python tests/validate_plant.py
	$(BIN)/python tests/validate_fits.py
	$(BIN)/python tests/validate_reference.py

# Speed beside OpenTURNS, NumPy and the releases, then scaling and clusters. 40 to 90 minutes; run nothing else meanwhile.
bench: $(PEERS)
	$(BIN)/python benchmarks/against_peers.py
	$(BIN)/python benchmarks/against_release.py
	$(BIN)/python benchmarks/repeats.py
	$(BIN)/python benchmarks/sections.py
	$(BIN)/python benchmarks/measurements.py
	$(BIN)/python benchmarks/losses.py
	$(BIN)/python benchmarks/scaling.py
	$(BIN)/python benchmarks/against_release.py --large
	$(BIN)/python benchmarks/cluster.py
	$(BIN)/python benchmarks/many_workers.py

# The two ratios to OpenTURNS alone, in about a minute.
bench-quick: $(PEERS)
	$(BIN)/python benchmarks/against_peers.py --quick

# Installs a wheel, and the last commit from a git URL, and runs each from an empty folder.
test-install:
	PYTHON=$(PYTHON) bash .ci/install-test

# Runs the tutorial on the lowest version of each library that pyproject.toml allows.
test-lowest:
	PYTHON=$(PYTHON) bash .ci/lowest-test

$(READY): pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[dev]'
	touch $@ $(RUNNABLE)

$(RUNNABLE): pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable .
	touch $@

$(DOCS): pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[docs]'
	touch $@

$(PEERS): $(READY)
	$(BIN)/pip install --quiet --disable-pip-version-check --editable '.[bench]'
	touch $@

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and \
		"hydrorisk needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
