# Every target sets up what it needs in .venv, or for Jazzy in .venv-jazzy. No ROS is needed.
PYTHON ?= python3
ROS = kilted
BIN := .venv/bin
JAZZY := $(CURDIR)/.venv-jazzy
TESTS_kilted := test
# Those that lean on rclpy, the middleware or the generated messages.
TESTS_jazzy := test/bags test/graph test/view $(patsubst %,test/scenario/test_%.py, \
                   interrupts launch launch_plans launch_verdict namespaces network \
                   scenario_files)
TESTS = $(TESTS_$(ROS))

# A sourced ROS installation, or another environment's ROS wheels, must not leak in.
unexport PYTHONPATH AMENT_PREFIX_PATH CMAKE_PREFIX_PATH LD_LIBRARY_PATH RMW_IMPLEMENTATION
unexport _ROS_WHEELS_BOOTSTRAP_COMPLETE
# Modules are compiled as they are first imported, and each test starts many processes.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: demo compile test lint bench docs setup train jazzy
demo: .venv/installed
	$(BIN)/opnav run mars_pointing
	@echo "While you read that report, the rest is compiled, once. Ctrl-C leaves it for later."
	$(BIN)/opnav compile

compile: .venv/installed
	$(BIN)/opnav compile

ifeq ($(ROS),kilted)
test: train
	$(BIN)/pytest -n 2 --dist loadfile $(TESTS)
else ifeq ($(ROS),jazzy)
test: jazzy
	"$(JAZZY)/bin/pytest" -n 2 --dist loadfile $(TESTS)
else
test:
	$(error ROS=$(ROS) is not supported: choose kilted or jazzy)
endif

lint: setup
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

bench: $(if $(QUICK),setup,train) .venv/peers/installed
	$(BIN)/python -m benchmarks $(ONLY) $(if $(QUICK),--quick)

docs: setup
	$(BIN)/python scripts/node_reference.py > docs/nodes.md

setup: .venv/dev-installed

.venv/installed: CMakeLists.txt constraints.txt package.xml pyproject.toml requirements.txt \
                 setup.py $(wildcard msg/*.msg cmake/*.* cmake/*/* launch/*.py)
	PYTHON=$(PYTHON) sh scripts/system_packages.sh
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	@echo "Installing the dependencies and building the messages: a minute or two, once."
	sh scripts/install.sh --editable .
	touch $@

# What is installed already names its extras, so the messages are not built again.
.venv/dev-installed: .venv/installed
	sh scripts/install.sh "ros_opnav[dev]"
	touch $@

# Apart from the rest, since PyTorch is large. docs/detector.md has how to get its CPU build.
train: .venv/train-installed

.venv/train-installed: .venv/dev-installed
	$(BIN)/pip install --quiet --no-compile --constraint constraints.txt \
	    torch huggingface-hub onnx safetensors
	touch $@

.venv/peers/installed: benchmarks/peers.txt | .venv/installed
	$(PYTHON) -m venv .venv/peers
	.venv/peers/bin/pip install --quiet --requirement benchmarks/peers.txt
	touch $@

# Installed by CMake, as colcon does: the checkout holds Kilted's generated messages.
jazzy: CMAKE = PATH="$(JAZZY)/bin:$$PATH" AMENT_PREFIX_PATH="$(JAZZY)" \
               CMAKE_PREFIX_PATH="$(JAZZY)" LD_LIBRARY_PATH="$(JAZZY)/lib" cmake
jazzy: .venv-jazzy/installed
	$(CMAKE) -S . -B .venv-jazzy/build -GNinja -Wno-dev --log-level=ERROR -DBUILD_TESTING=OFF \
	    -DCMAKE_INSTALL_PREFIX="$(JAZZY)" -DPython3_EXECUTABLE="$(JAZZY)/bin/python" \
	    -DCMAKE_INSTALL_MESSAGE=NEVER
	$(CMAKE) --build .venv-jazzy/build --target install

.venv-jazzy/installed: requirements.txt requirements-jazzy.txt
	PYTHON=$(PYTHON) sh scripts/system_packages.sh
	test -x .venv-jazzy/bin/pip || $(PYTHON) -m venv .venv-jazzy
	.venv-jazzy/bin/pip install --quiet --no-compile --requirement requirements-jazzy.txt
	touch $@
