# Every target first installs what it needs into ../.venv.
#
#   make                  the tests; ARGS='-k twin' passes options to pytest
#   make lint             ruff on all code; mypy and the import contracts on the package
#   make slurm            batch jobs on a real one-node SLURM; skips without root and slurm-wlm
#   make benchmark        all benchmarks; `make benchmark-scale` runs one
#   make benchmark-wc13   around ROMS, which you build; ARGS=--help says what it needs
#   make benchmark-getm   around GETM, from conda-forge; neither is part of `make benchmark`
#   make benchmark-own_work   our processor time beside that of ROMS
#   make benchmark-cycling-wc13   the same ROMS, window after window
#   make papers           the papers' experiments; `make paper-NAME` runs one, and `make list` names them

.DEFAULT_GOAL := test
include ../sample_data/rules/environment.mk

BENCHMARKS  = impact runs cycling scale correlation observations
REAL_MODELS = wc13 getm own_work
# The experiments are the modules that can be run, not the code that they share.
PAPERS := $(shell cd benchmarks/papers && { grep -l '^if __name__' *.py; ls */__main__.py; } 2>/dev/null | sed 's,[./].*,,')
WORKERS ?= auto
ARGS    ?=

for_tests      := $(call installed,test veros)
for_benchmarks := $(call installed,benchmark test veros)
module = python="$$(cd $(VENV) && pwd)/bin/python" && cd .. && env -u MAKEFLAGS -u MAKELEVEL "$$python" -m

# Timings need the machine to themselves.
.NOTPARALLEL:
.PHONY: install test lint slurm benchmark papers list benchmark-cycling-wc13 $(BENCHMARKS:%=benchmark-%) $(REAL_MODELS:%=benchmark-%) $(PAPERS:%=paper-%)

install: $(for_tests)

test: $(for_tests)
	$(module) pytest -q -n $(WORKERS) --dist worksteal $(ARGS)

lint: $(for_tests)
	$(module) ruff check .
	$(module) ruff format --check .
	$(module) mypy
	linter="$$(cd $(VENV) && pwd)/bin/lint-imports" && cd .. && "$$linter" --no-cache --no-logo

slurm: $(for_tests)
	$(module) pytest -q -rs tests/execution/real_slurm.py $(ARGS)

benchmark: $(BENCHMARKS:%=benchmark-%)
papers: $(PAPERS:%=paper-%)

$(BENCHMARKS:%=benchmark-%): benchmark-%: $(for_benchmarks)
	$(module) tests.benchmarks.$* $(ARGS)

$(REAL_MODELS:%=benchmark-%): benchmark-%: $(for_tests)
	$(module) tests.benchmarks.real.$* $(ARGS)

benchmark-cycling-wc13: $(for_benchmarks)
	$(module) tests.benchmarks.cycling.wc13 $(ARGS)

$(PAPERS:%=paper-%): paper-%: $(for_benchmarks)
	$(module) tests.benchmarks.papers.$* $(ARGS)

list:
	@printf '%s\n' $(BENCHMARKS:%=benchmark-%) $(REAL_MODELS:%=benchmark-%) $(PAPERS:%=paper-%)
