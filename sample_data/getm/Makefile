# A twin experiment on GETM, a coastal model, on a small tidal shelf. `make` installs pygetm from
# conda-forge, assimilates one day with every default, and prints the true errors beside 3D-Var's.
#
#   make SEED=2                         another truth
#   make inputs                         a model whose tide and bed are wrong too, and are corrected
#   make GETM_PYTHON=/path/to/python    use a pygetm that you have already
#
# The truth is not drawn from B. It parts from the first guess through six days of other winds.

.DEFAULT_GOAL := errors
RULES := $(firstword $(wildcard rules ../rules))
include $(RULES)/environment.mk

SEED     = 1
MAX_RUNS = 20
CONDA   ?= $(firstword $(foreach name,micromamba mamba conda,$(shell command -v $(name))))
GETM_ENV = $(CURDIR)/.venv-getm
GETM_PYTHON ?= $(GETM_ENV)/bin/python

GETM   = OMP_NUM_THREADS=1 '$(GETM_PYTHON)' '$(CURDIR)/getm_shelf.py'
TWIN   = twin/$(SEED)
WORK   = work/$(SEED)
INPUTS = --first-guess guess.nc --obs $(TWIN)/obs.nc

.DELETE_ON_ERROR:
.SECONDARY:
.PHONY: errors inputs case clean

errors: $(TWIN)/truth-run.nc guess-run.nc $(WORK)/3dvar-run.nc $(WORK)/analysis-run.nc $(WORK)/report.html
	@printf '\nThe true error, as a share of that of the first guess, over the window and at its end:\n'
	@$(PYTHON) score_shelf.py $(filter %.nc,$^)
	@printf '\nOpen $(WORK)/report.html for the pictures.\n'

# ---- The model and the twin

case: history.nc guess-run.nc $(TWIN)/obs.csv

$(GETM_ENV)/bin/python:
	@test -n '$(CONDA)' || { echo 'Install micromamba, mamba or conda, or set GETM_PYTHON.' >&2; false; }
	$(CONDA) create --yes --quiet --prefix '$(GETM_ENV)' --override-channels --channel conda-forge pygetm=0.9.28

spun-up.nc: | $(filter $(GETM_ENV)/%,$(GETM_PYTHON))
	$(GETM) rest spin-up-run.nc --days 12 --every-hours 24 --restart $@

history.nc: spun-up.nc
	$(GETM) $< $@ --days 14 --every-hours 2 --restart guess.nc

guess.nc: | history.nc
	@test -f $@ || { echo "$@ is missing. Run 'make clean' to start again." >&2; false; }

$(TWIN)/truth.nc: spun-up.nc
	@mkdir -p $(@D)
	$(GETM) $< $(TWIN)/parting-run.nc --days 14 --every-hours 24 --other-winds $(SEED) --restart $@

%-run.nc: %.nc
	$(GETM) $< $@

$(TWIN)/obs.csv: $(TWIN)/truth-run.nc | $(SETUP)
	$(PYTHON) observe_shelf.py $< $@ --seed $(SEED)

# ---- The assimilation

bec.nc: history.nc | $(SETUP)
	$(A4DVAR) make-bec $< -o $@

$(TWIN)/obs.nc: $(TWIN)/obs.csv
	$(A4DVAR) prep-obs $< -o $@

$(WORK)/analysis.nc: guess.nc bec.nc $(TWIN)/obs.nc
	$(A4DVAR) run --model "$(GETM) {input} {output}" $(INPUTS) --bec bec.nc --max-runs $(MAX_RUNS) -o $@

$(WORK)/report.html: $(WORK)/analysis.nc
	$(A4DVAR) report $(WORK)/analysis.work -o $@

# `run` fits B to the innovations by itself. 3D-Var gets the same help.
$(WORK)/bec.nc: bec.nc $(TWIN)/obs.nc guess-run.nc
	$(A4DVAR) make-bec $< --obs $(TWIN)/obs.nc --trajectory guess-run.nc -o $@

$(WORK)/3dvar.nc: guess-run.nc $(WORK)/bec.nc
	$(A4DVAR) 3dvar $< $(INPUTS) --bec $(WORK)/bec.nc -o $(WORK)/3dvar-solution.nc
	$(A4DVAR) update $(WORK)/3dvar-solution.nc --first-guess guess.nc -o $@

# ---- Adjusted inputs. This model has long run with a tide 15 % too strong and a bed four times too rough.

WRONG  = --tide 1.15 --roughness 4
ADJUST = --adjust wrong/guess/tide.nc:amplitude=0.2,length=all,log \
         --adjust wrong/guess/tide.nc:phase=5,length=all --adjust wrong/guess/bed.nc:z0=1,length=all,log
FOLDER = '$(GETM_PYTHON)' shelf_inputs.py
SCORED = $(TWIN)/truth wrong/guess $(WORK)/state-only $(WORK)/adjusted

inputs: $(SCORED:=-forecast.nc) $(WORK)/adjusted.html
	@$(PYTHON) score_inputs.py $(SCORED)

wrong/history.nc: spun-up.nc
	$(FOLDER) $< wrong/spun-up $(WRONG)
	$(GETM) wrong/spun-up $@ --days 14 --every-hours 2 --restart wrong/restart.nc

wrong/guess: wrong/history.nc
	$(FOLDER) wrong/restart.nc $@ $(WRONG)

$(TWIN)/truth: $(TWIN)/truth.nc
	$(FOLDER) $< $@

wrong/state-only.nc wrong/adjusted.nc: wrong/%.nc: wrong/history.nc wrong/guess | $(SETUP)
	$(A4DVAR) make-bec $< $(if $(filter adjusted,$*),$(ADJUST)) -o $@

$(WORK)/state-only $(WORK)/adjusted: $(WORK)/%: wrong/%.nc $(TWIN)/obs.nc
	$(A4DVAR) run --model "$(GETM) {input} {output}" --first-guess wrong/guess --obs $(TWIN)/obs.nc \
	    --bec $< --max-runs $(MAX_RUNS) -o $@

$(WORK)/adjusted.html: $(WORK)/adjusted
	$(A4DVAR) report $<.work -o $@

%-forecast.nc: %
	$(GETM) $< $@ --days 2

clean:
	rm -rf twin work wrong spun-up.nc spin-up-run.nc history.nc guess.nc guess-run.nc bec.nc __pycache__
