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
KERNELS := $(wildcard cr_gp_estimator/geometry/_kernels.c)

export OPENBLAS_NUM_THREADS ?= 1

.PHONY: env demo test lint bench paper clean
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

paper: env
	$(RUN) -m tools.paper $(ARGS)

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

$(VENV)/.lint $(VENV)/.bench: $(VENV)/.%: tools/env/%.txt | $(VENV)/.package
	$(PIP) --constraint $(VENV)/constraints.txt --requirement $<
	@touch $@
