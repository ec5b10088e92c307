# A twin experiment on the built-in quasi-geostrophic model. `make` leaves analysis.nc and report.html.
#
#   make QUIET=                    show every command
#   make SEED=1                    take another truth
#   make STRATEGY=hybrid           use the search of the 2017 paper
#   make -j4 SIZES='0 4 0 4 0'     call the stages one by one, with these members in each iteration
#   make clean
#
# The stages' options are in a4dvar.toml. To connect your own model, see a4dvar-guide(7).

.DEFAULT_GOAL := twin
include rules/environment.mk

MODEL       = $(A4DVAR) model qg {input} -o {output} --duration 5d --every 1d --viscosity 50 -q
HISTORY     = history.nc
FIRST_GUESS = guess.nc
DRIVER     := $(if $(SIZES)$(STRATEGY),make,run)
QUIET      ?= yes

include rules/window.mk rules/twin.mk

history.nc: | $(SETUP)
	@echo "Spinning up the model, drawing a truth and observing it"
	$(A4DVAR) model qg -q --spin-up 1000d --duration 300d --every 5d --forced --viscosity 50 -o $@

guess.nc: history.nc
	$(A4DVAR) model qg $< -q --duration 0 -o $@

clean::
	rm -f history.nc guess.nc
