# Every target sets up what it needs in .venv. No ROS installation is used.
PYTHON ?= python3
BIN := .venv/bin

# A sourced ROS installation, or another environment's ROS wheels, must not leak in.
unexport PYTHONPATH AMENT_PREFIX_PATH CMAKE_PREFIX_PATH LD_LIBRARY_PATH RMW_IMPLEMENTATION
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE

.PHONY: demo test lint bench docs setup
demo: setup
	$(BIN)/opnav run mars_pointing

test: setup
	$(BIN)/pytest -n 2 --dist loadfile

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: setup .venv/bench-installed .venv/cedar/installed
	$(BIN)/python -m benchmarks $(ONLY)

docs: setup
	$(BIN)/python scripts/node_reference.py > docs/nodes.md

setup: .venv/installed

.venv/installed: CMakeLists.txt constraints.txt package.xml pyproject.toml requirements.txt \
                 setup.py $(wildcard msg/*.msg cmake/*.* cmake/*/* launch/*.py)
	PYTHON=$(PYTHON) sh scripts/system_packages.sh
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@echo "Installing the dependencies and building the messages: a few minutes, once."
	$(BIN)/pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@

.venv/bench-installed: .venv/installed
	$(BIN)/pip install --quiet "bsk==2.12.*" "small-gicp==1.0.1"
	touch $@

# Its own environment: it needs NumPy 1.
.venv/cedar/installed: | .venv/installed
	$(PYTHON) -m venv .venv/cedar
	.venv/cedar/bin/pip install --quiet "cedar-solve==0.5.1"
	touch $@
