# Window after window from the separate stages, with an ensemble that carries over. See a4dvar-cycling(7).
#
#   make -j -f cycle.mk MODEL='./model.sh {input} {output}' WINDOWS='20200101 20200105 20200109'
#
# Each window gets a folder of its name. The model must run for one window, from the last record of its input,
# since the best run of each window is the next one's first guess. window.mk, beside this file, does the rest.

FIRST_STATE ?= guess.nc
STATIC_BEC  ?= bec.nc
# A window's observations, for prep-obs. None of them may serve in two windows.
SOURCES     ?= obs/$(WORK)*
MEMBERS     ?= 12
# The members of the outer loops that follow the ensemble's.
LATER_SIZES ?= 0 0
# The folder of the window before the first of WINDOWS, if there was one.
PREVIOUS    ?=

this := $(lastword $(MAKEFILE_LIST))

ifndef WORK

.PHONY: windows
windows:
	$(if $(WINDOWS),,$(error Set WINDOWS to the names of the windows, in order))
	@set -e; previous=$(PREVIOUS); for window in $(WINDOWS); do \
	    $(MAKE) --no-print-directory -f $(this) WORK=$$window PREVIOUS=$$previous \
	        $$window/next-guess.nc $$window/ensemble.nc; \
	    previous=$$window; \
	done

else

FIRST_GUESS := $(if $(PREVIOUS),$(PREVIOUS)/next-guess.nc,$(FIRST_STATE))
BEC         := $(WORK)/hybrid-bec.nc
OBS         := $(WORK)/obs.nc
ANALYSIS    := $(WORK)/analysis.nc
SIZES       := $(MEMBERS) $(LATER_SIZES)
carried     := $(PREVIOUS:%=%/ensemble.nc)

include $(dir $(this))window.mk

$(OBS): $(wildcard $(SOURCES)) $(STATIC_BEC) $(WORK)/traj0.nc
	$(A4DVAR) prep-obs $(SOURCES) --bec $(STATIC_BEC) --trajectory $(WORK)/traj0.nc -o $@

$(BEC): $(STATIC_BEC) $(OBS) $(WORK)/traj0.nc $(carried)
	$(A4DVAR) make-bec $< --obs $(OBS) --trajectory $(WORK)/traj0.nc \
	    --members $(MEMBERS) $(addprefix --ensemble ,$(carried)) -o $@

$(WORK)/ensemble.nc: $(RECORD)
	$(A4DVAR) carry $< -o $@

$(WORK)/next-guess.nc: $(RECORD)
	best=$$($(A4DVAR) status $< --json | sed -n 's/.*"best_iterate": *\([0-9]*\).*/\1/p') && \
	    cp $(WORK)/traj$$best.nc $@

endif
