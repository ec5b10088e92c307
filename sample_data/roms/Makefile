# One window around your own ROMS, and a forecast from it beside 3D-Var's and the first guess's.
#
# Set the first block here or on the command line. `make` leaves analysis.nc, a ROMS restart, and report.html.
# Paths must have no spaces. Other options go in a4dvar.toml. See a4dvar-real-models(7).

# How to start ROMS from the folder of ROMS_IN, such as: mpirun -np 8 ./romsM
ROMS          = ./romsS
ROMS_IN       = case/roms.in
# A restart at the window's start, and some weeks of the model's output.
FIRST_GUESS   = case/guess.nc
HISTORY       = case/history.nc
# Anything that prep-obs reads, ROMS's own observation files included.
OBSERVATIONS  = case/obs.nc
# Later ones, which judge the forecast. Leave this empty to make no forecast.
VERIFICATION  =
# The forcing and boundary files whose variables a4dvar.toml adjusts, if any. See a4dvar-inputs(7).
# analysis.nc is then a folder: the restart, and these files corrected.
INPUTS        =
DAYS          = 4
FORECAST_DAYS = 7
EVERY_HOURS   = 6

RULES := $(firstword $(wildcard rules ../rules))
.DEFAULT_GOAL := report.html
include $(RULES)/environment.mk

export A4DVAR_CONFIG := a4dvar.toml
.DELETE_ON_ERROR:
.PHONY: check clean

guess = $(if $(INPUTS),guess-folder,$(FIRST_GUESS))
roms = $(PYTHON) run_roms.py --roms "$(ROMS)" --roms-in $(abspath $(ROMS_IN)) --every-hours $(EVERY_HOURS)
window = --model '$(roms) --days $(DAYS) {input} {output}' --first-guess $(guess) --bec bec.nc
forecast = $(roms) --days $(shell awk 'BEGIN { print $(DAYS) + $(FORECAST_DAYS) }') $< $@

report.html: analysis.nc $(if $(VERIFICATION),skill-4dvar.nc skill-3dvar.nc)
	$(A4DVAR) report analysis.work $(filter skill-%,$^) -o $@

first-run.nc: $(FIRST_GUESS) | $(SETUP)
	$(roms) --days $(DAYS) $< $@ > first-run.log

# prep-obs needs the grid, and the covariance is then sized to the observations.
bec-history.nc: $(HISTORY) a4dvar.toml | $(SETUP)
	$(A4DVAR) make-bec $(HISTORY) -o $@ $(if $(INPUTS),,-q)

obs.nc: $(OBSERVATIONS) bec-history.nc first-run.nc
	$(A4DVAR) prep-obs $(OBSERVATIONS) --bec bec-history.nc --trajectory first-run.nc -o $@

bec.nc: obs.nc first-run.nc
	$(A4DVAR) make-bec bec-history.nc --obs obs.nc --trajectory first-run.nc -o $@

guess-folder: $(FIRST_GUESS) $(INPUTS)
	rm -rf $@ && mkdir $@ && ln -s $(abspath $^) $@

check: bec.nc $(guess)
	$(A4DVAR) check-model $(window)

analysis.nc: obs.nc bec.nc $(guess)
	$(A4DVAR) run $(window) --obs obs.nc -o $@

analysis-3dvar.nc: obs.nc bec.nc $(guess)
	$(A4DVAR) 3dvar first-run.nc --bec bec.nc --obs obs.nc -o solution-3dvar.nc
	$(A4DVAR) update solution-3dvar.nc --first-guess $(guess) -o $@

forecast-free.nc: $(FIRST_GUESS) | $(SETUP)
	$(forecast) > $(@:.nc=.log)

forecast-4dvar.nc: analysis.nc
	$(forecast) > $(@:.nc=.log)

forecast-3dvar.nc: analysis-3dvar.nc
	$(forecast) > $(@:.nc=.log)

verification.nc: $(VERIFICATION) bec-history.nc
	$(A4DVAR) prep-obs $(VERIFICATION) --bec bec-history.nc -o $@

skill-%.nc: forecast-%.nc forecast-free.nc verification.nc bec.nc
	$(A4DVAR) forecast-skill $< --bec bec.nc --obs verification.nc --reference forecast-free.nc -o $@

clean:
	rm -rf guess-folder analysis.work analysis.nc analysis-3dvar.nc solution-3dvar.nc report.html __pycache__
	rm -f bec.nc bec-history.nc obs.nc verification.nc skill-3dvar.nc skill-4dvar.nc
	rm -f $(foreach run,first-run forecast-free forecast-3dvar forecast-4dvar,$(run).nc $(run).log)
