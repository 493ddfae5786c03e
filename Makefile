PYTHON ?= python3
VENV ?= .venv
PEERS ?= .venv-peers
BIN := $(VENV)/bin
MODEL ?= all
AGAINST ?= a4c3262
COMMIT := $(shell git rev-parse --short=7 $(AGAINST) 2>/dev/null)
TOOLS ?= interop

.PHONY: demo test lint validate bench notebooks docs

demo: $(VENV)/has-base
	$(BIN)/python examples/demo.py out/demo

test: $(VENV)/has-$(TOOLS)
	$(BIN)/python -m pytest -q -n 2 --dist loadfile $(ARGS)

lint: $(VENV)/has-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The long statistical checks. They save as they go, and resume.
validate: $(VENV)/has-validate
ifneq ($(MODEL),tests)
	$(BIN)/python -m validation $(MODEL) --only '$(ONLY)'
endif
ifneq ($(filter $(MODEL),all tests),)
	$(BIN)/python -m pytest -q -n 2 --dist loadfile -m gate
endif

bench: $(VENV)/has-dask $(PEERS)/has-peers $(PEERS)/has-commit-$(COMMIT)
	RELEASE=$(PEERS)/$(COMMIT) $(BIN)/python -m benchmarks --peers $(PEERS)/bin/python $(ONLY)

notebooks: $(VENV)/has-notebooks
	$(BIN)/python notebooks/run.py $(ONLY)

docs: $(VENV)/has-docs
	$(BIN)/sphinx-build -q -W --keep-going -c docs . out/manual

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed. Try: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e .
	@touch $@

$(VENV)/has-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install -q -e '.[$*]'
	@touch $@

$(PEERS)/has-peers: benchmarks/peers.txt
	$(PYTHON) -m venv $(PEERS)
	$(PEERS)/bin/python -m pip install -q -r $<
	@touch $@

# An earlier commit, as a peer. It runs on our dependencies, so that only our own code differs.
$(PEERS)/has-commit-%: | $(BIN)/python
	$(BIN)/python -m pip install -q --no-deps --target $(PEERS)/$* "git+file://$(CURDIR)@$*"
	@touch $@
