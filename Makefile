PYTHON ?= python3
BIN := .venv/bin
RECIPE := pyproject.toml constraints.txt scripts/system-packages scripts/python-packages
# Reordered by their number of tests, the files of one long test would come last, and leave a core idle.
PARALLEL := -n auto --maxprocesses 4 --dist loadfile --no-loadscope-reorder

.PHONY: setup demo demo-home cluster-test test test-3.13 lint bench soak vm-test arm-test train constraints words

setup: .venv/.ready

demo: setup
	$(BIN)/kinebox demo $(METHOD) $(ARGS)

demo-home: setup
	$(BIN)/kinebox demo-home $(ARGS)

test: .venv/.ready-for-tests
	$(BIN)/pytest $(PARALLEL) $(ARGS)

# From Python 3.12 on, av, numpy, scipy and contourpy have other pins. These tests cover all our use of av,
# each method from its samples to its report, and the mathematics that the methods share.
ON_3_13 := tests/sources tests/formats tests/signals tests/geometry tests/biomech tests/clinical \
	tests/estimation tests/report tests/update/test_self_test.py tests/contract/test_store.py \
	tests/methods/test_every_method.py tests/cli/test_analyse.py tests/cli/test_compare.py \
	tests/runtime/devices/test_holding.py

test-3.13: .venv-3.13/.ready
	.venv-3.13/bin/pytest $(PARALLEL) \
		-o 'filterwarnings=error::DeprecationWarning:appliance.*' $(ON_3_13) $(ARGS)

lint: .venv/.ready-for-tests
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

bench: .venv/.ready-for-tests
	$(BIN)/python -m tests.bench $(ARGS)

soak: .venv/.ready-for-tests
	$(BIN)/python -m tests.soak $(ARGS)

cluster-test: .venv/.ready-for-tests
	$(BIN)/python -m tests.cluster

vm-test: .venv/.ready-for-tests
	$(BIN)/python -m tests.vm $(ARGS)

arm-test: .venv/.ready-for-tests
	$(BIN)/python -m tests.vm.arm $(ARGS)

# Training has an environment of its own, since torch is several times the size of all the rest.
train: setup
	scripts/python-packages "$(PYTHON)" .venv-train '.[train]'
	.venv-train/bin/python -m models.train $(ARGS)

words: .venv/.ready-for-tests
	$(BIN)/python -m tests.words.extraction $(ARGS)

# Keeps each pin that still fits. ARGS=--upgrade moves them all.
constraints:
	$(BIN)/uv pip compile pyproject.toml --quiet --universal --python-version 3.11 --no-header --no-annotate \
		$(foreach extra,sensors depth panel service peers dev,--extra $(extra)) --output-file constraints.txt $(ARGS)

.venv/.ready: $(RECIPE)
	scripts/system-packages "$(PYTHON)" run
	scripts/python-packages "$(PYTHON)" .venv '.[sensors,depth,panel]'
	$(BIN)/kinebox fetch || true # All but the body method works without the pose network.
	touch $@

.venv/.ready-for-tests: .venv/.ready
	scripts/system-packages "$(PYTHON)" test
	scripts/python-packages "$(PYTHON)" .venv '.[sensors,depth,panel,service,peers,dev]'
	scripts/axe-core >/dev/null
	touch $@

.venv-3.13/.ready: $(RECIPE)
	scripts/system-packages "$(PYTHON)" test
	python=$$(scripts/python-3.13 "$(CURDIR)/.venv-3.13-python") && \
		scripts/python-packages "$$python" .venv-3.13 '.[sensors,depth,panel,peers,dev]'
	touch $@
