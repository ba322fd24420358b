# Each target sets up what it needs in .venv. Choose the interpreter with `make PYTHON=python3.13`.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable
# The tests stand in for what it depends on, some of which needs a C compiler and libcap.
INSTALL_PICAMERA2 := $(BIN)/python -m pip install --quiet --constraint constraints.txt --no-deps picamera2

.PHONY: install demo test test-bounds test-train test-yamcs test-orekit mutation lint bench test-arm clean
.PRECIOUS: .venv/installed-%

install: .venv/installed-monitor

demo: .venv/installed-monitor
	$(BIN)/spearstar demo

# Many tests wait on a serial line or a clock, so three workers suit even two cores.
test: .venv/installed-test
	$(BIN)/python -m pytest --quiet --numprocesses 3

# A kernel that strays outside an array now raises. The cache keeps these kernels apart.
KERNEL_TESTS := $(addprefix tests/flight/,attitude centroids identify rate/test_imm.py test_tracker.py) \
	$(addprefix tests/ground/,sim/test_renderer.py solving/test_packed_list.py spd)
test-bounds: .venv/installed-test
	NUMBA_BOUNDSCHECK=1 $(BIN)/python -m pytest --quiet $(KERNEL_TESTS)

# In an environment of its own, since TensorFlow is larger than all the rest.
test-train: .venv-train/installed
	.venv-train/bin/python -m pytest --quiet --no-skips -m train tests/ground/training

# These two need Java 17 or later. Set YAMCS_HOME to use an installed Yamcs.
test-yamcs: .venv/installed-test$(if $(YAMCS_HOME),,,yamcs)
	$(BIN)/python -m pytest --quiet tests/peers/check_yamcs.py

test-orekit: .venv/installed-test,orekit
	$(BIN)/python -m pytest --quiet tests/peers/check_orekit.py

# For example: make mutation SAMPLE="flight/config --count 30 --seed 2"
mutation: .venv/installed-test
	$(BIN)/python -m tests.mutation $(SAMPLE)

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
	$(if $(findstring test,$*),$(INSTALL_PICAMERA2))
	@touch $@

.venv-train/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv-train
	.venv-train/bin/python -m pip install --quiet --no-compile --constraint constraints.txt \
		--editable ".[train]" pytest pytest-timeout
	@touch $@
