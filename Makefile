# `make demo` and `make test` set up what they need. docs/install.md lists every target.

PYTHON ?= python3
# Passed on to the command behind a target, as in: make demo ARGS="--source drivers"
ARGS ?=

# A sourced ROS 2 is used through a venv that sees the system's packages; otherwise ROS 2 comes as wheels.
ifdef ROS_DISTRO
VENV ?= .venv-ros-$(ROS_DISTRO)
ROS ?= sourced
else
VENV ?= .venv
ROS ?= kilted
endif

RUN := $(VENV)/bin/python
PIP := $(RUN) -m pip install --quiet --disable-pip-version-check
KERNELS := $(wildcard cr_gp_estimator/geometry/*.[ch])

UNSOURCED := env -u AMENT_PREFIX_PATH -u LD_LIBRARY_PATH -u PYTHONPATH -u ROS_DISTRO
# The Python of one version, from pyenv or the PATH.
python_of = $(firstword $(wildcard $(HOME)/.pyenv/versions/$(1).*/bin/python) python$(1))

export OPENBLAS_NUM_THREADS ?= 1

.PHONY: env demo test lint bench bench-replay paper test-install test-colcon test-humble test-jazzy clean
.DEFAULT_GOAL := env

env: $(VENV)/.kernels

demo: env
	$(RUN) -m cr_gp_estimator demo $(ARGS)

test: env
	$(RUN) -m pytest $(ARGS)

lint: $(VENV)/.lint
	$(RUN) -m ruff check .
	$(RUN) -m ruff format --check .
	$(RUN) -m mypy

bench: env $(VENV)/.bench
	$(RUN) -m tools.bench $(ARGS)

bench-replay: env
	$(RUN) -m tools.bench.replay $(ARGS)

paper: env
	$(RUN) -m tools.paper $(ARGS)

test-install: env
	$(RUN) -m pytest -m install test/package $(ARGS)

test-colcon: env $(VENV)/.colcon
	tools/env/colcon_test.sh $(VENV) $(ARGS)

test-humble:
	$(UNSOURCED) $(MAKE) test ROS=humble VENV=.venv-humble PYTHON=$(call python_of,3.10)

test-jazzy:
	$(UNSOURCED) $(MAKE) test ROS=jazzy VENV=.venv-jazzy PYTHON=$(call python_of,3.12)

clean:
	rm -rf .venv .venv-* build dist *.egg-info cr_gp_estimator/geometry/*.so

$(VENV)/.ros: $(wildcard tools/env/$(ROS).txt)
	PYTHON=$(PYTHON) tools/env/create.sh $(ROS) $(VENV)
	@touch $@

$(VENV)/.package: $(VENV)/.ros setup.py
	$(PIP) --constraint $(VENV)/constraints.txt --editable '.[test]'
	@touch $@

$(VENV)/.kernels: $(VENV)/.package $(KERNELS)
	$(RUN) setup.py --quiet build_ext --inplace --force --build-lib $(VENV)/build --build-temp $(VENV)/build
	@touch $@

$(VENV)/.lint $(VENV)/.bench $(VENV)/.colcon: $(VENV)/.%: tools/env/%.txt | $(VENV)/.package
	$(PIP) --constraint $(VENV)/constraints.txt --requirement $<
	@touch $@
