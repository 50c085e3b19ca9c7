# Each target sets up what it needs in .venv, so Python 3.11 or later and make are enough.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
PARALLEL := --numprocesses auto --maxprocesses 4 --dist worksteal
# The tests that need nothing but the `test` extra, and have no target of their own.
PYTEST := $(BIN)/pytest $(PARALLEL) --ignore=tests/runners/cluster --ignore=tests/runners/hosts --ignore=tests/runners/spark --ignore=tests/release

.PHONY: demo test test-slow test-shipped test-oldest test-differential test-hadoop test-hosts test-spark test-release lint bench experiments

demo: $(VENV)/.has-base
	$(BIN)/mr-disco cosine inputs/shop/orders.csv --columns order,product --sort

test: $(VENV)/.has-test
	$(PYTEST) -m "not slow"

test-slow: $(VENV)/.has-test
	$(PYTEST) -m slow

# The two above check the kernels' indexes. This one runs the machine code that users get.
test-shipped: $(VENV)/.has-test
	MR_DISCO_CHECK_BOUNDS=0 $(BIN)/pytest $(PARALLEL) -m "not slow" tests/differential tests/pairs/test_exactness.py tests/pairs/test_deferring.py tests/primitives tests/native tests/read/test_round_trip.py tests/stream/test_similarity.py tests/texts/test_duplicates.py tests/recommending/test_recommend.py

# The others get the newest numba. This one has the oldest that setup.cfg allows, which Intel Macs must use.
OLDEST_NUMBA := $(shell sed -n 's/^ *numba>=\([0-9.]*\),.*/\1/p' setup.cfg)
test-oldest: $(VENV)/oldest/.has-test
	MR_DISCO_CHECK_BOUNDS=0 $(<D)/bin/pytest -m "not slow" tests/native tests/differential
	MR_DISCO_CHECK_BOUNDS=0 $(<D)/bin/pytest tests/native/test_macos.py

# The targets above check fixed seeds. This one goes on for MINUTES, from SEED or from a random one.
MINUTES ?= 3
test-differential: $(VENV)/.has-test
	MR_DISCO_CHECK_BOUNDS=1 $(BIN)/python -m tests.differential --minutes $(MINUTES) $(SEED:%=--seed %)

# Needs JDK 17, Maven, and Python 3.6, 3.8, 3.11 and 3.13.
test-hadoop: $(VENV)/.has-dev
	$(BIN)/pytest tests/runners/cluster

# Hadoop and Spark on hosts that share nothing. Needs root on Linux, iproute2, util-linux, JDK 17 and Maven.
test-hosts: $(VENV)/.has-dev
	MR_DISCO_CHECK_BOUNDS=0 $(BIN)/pytest tests/runners/hosts

# Needs Java 17. A few cases run again on Spark 3.5.
test-spark: $(VENV)/.has-dev $(VENV)/spark-3.5
	MR_DISCO_CHECK_BOUNDS=0 $(BIN)/pytest tests/runners/spark
	MR_DISCO_CHECK_BOUNDS=0 PYTHONPATH=$(abspath $(VENV))/spark-3.5 $(BIN)/pytest tests/runners/spark -m older_spark

# Needs Chromium, and Python 3.11 and 3.13.
test-release: $(VENV)/.has-dev
	$(BIN)/pytest tests/release

lint: $(VENV)/.has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# Needs Java for Spark, Debian with dict-gcide, and $MR_DISCO_DATA. SUITES="top --rounds 1" runs less.
bench: $(VENV)/.has-bench
	$(BIN)/python -m tools.bench $(SUITES)

experiments: $(VENV)/.has-bench
	$(BIN)/python -m tools.experiments

$(BIN)/pip:
	$(PYTHON) -m venv $(VENV)

$(VENV)/spark-3.5: | $(BIN)/pip
	$(BIN)/pip install --quiet --target $@ 'pyspark==3.5.*'

$(VENV)/oldest/.has-test: setup.cfg
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/pip install --quiet --no-compile --editable '.[test]' 'numba==$(OLDEST_NUMBA)'
	@touch $@

$(VENV)/.has-%: setup.cfg | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.$(if $(filter base,$*),,[$*])'
	@touch $@
