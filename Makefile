PYTHON ?= python3
ARGS ?=
# More test processes than cores, since the tests of the node mostly wait for real time to pass.
JOBS ?= 3

BIN := .venv/bin
PINS := setup.py requirements.txt constraints.txt
INSTALL := $(BIN)/python -m pip install --disable-pip-version-check --prefer-binary -c constraints.txt -e

# .venv brings its own rclpy, and a sourced distribution's libraries would be mixed in with it.
ifdef ROS_DISTRO
unexport PYTHONPATH LD_LIBRARY_PATH AMENT_PREFIX_PATH
endif

.PHONY: demo test bench lint colcon

demo: .venv/demo-installed
	$(BIN)/flowbarrier demo $(ARGS)

test: .venv/dev-installed
	$(BIN)/python -m pytest -n $(JOBS) --dist loadgroup $(ARGS)

bench: .venv/dev-installed
	$(BIN)/python -m benchmarks $(ARGS)

lint: .venv/dev-installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# `make test` runs the whole suite, so a few quick files are enough to prove the workspace.
colcon: .venv/dev-installed
	$(BIN)/python -m colcon build --paths .
	$(BIN)/python -m colcon test --paths . --return-code-on-test-failure \
		--event-handlers console_direct+ --pytest-args test/config test/ros/test_launch_plans.py
	$(BIN)/python -m colcon test-result
	. install/local_setup.sh && \
		install/flowbarrier_ros/lib/flowbarrier_ros/flowbarrier world dense -o build/world.sdf

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 10))' \
		|| { echo 'Python 3.10 or newer is needed, as in: make PYTHON=python3.12'; exit 1; }
	$(PYTHON) -m venv .venv

.venv/demo-installed: $(PINS) | $(BIN)/python
	$(INSTALL) '.[ros]'
	touch $@

.venv/dev-installed: $(PINS) | $(BIN)/python
	$(INSTALL) '.[ros,bench,dev]'
	touch $@ .venv/demo-installed
