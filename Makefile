# Each target sets up what it needs in .venv. Choose the interpreter with `make PYTHON=python3.13`.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: install demo test lint bench test-arm clean
.PRECIOUS: .venv/installed-%

install: .venv/installed-monitor

demo: .venv/installed-monitor
	$(BIN)/spearstar demo

test: .venv/installed-test
	$(BIN)/python -m pytest --quiet --numprocesses auto --maxprocesses 4

lint: .venv/installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench: .venv/installed-bench
	$(BIN)/spearstar bench

test-arm:
	.ci/test-arm

clean:
	rm -rf .venv .venv-*

$(BIN)/python:
	@$(PYTHON) -c "import sys; sys.exit('Spearstar needs Python 3.11 or later' if sys.version_info < (3, 11) else 0)"
	$(PYTHON) -m venv .venv

# The part after the dash names extras of pyproject.toml.
.venv/installed-%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[$*]"
	@touch $@
