# A twin experiment around a window: a made-up truth gives the observations, and judges the forecast.
#
# Include this after window.mk. The [twin] table of the configuration says what is observed.
# MODEL must be able to go on from the last record of its own trajectory.

SEED   ?= 0
TWIN   ?= twin
# Options of `twin observe` for the data that judge the forecast.
JUDGES ?= --noise 0

.PHONY: twin skill
twin: report.html
ifneq ($(DRIVER),run)
	@printf '\nThe cost by iteration:\n' && $(A4DVAR) status $(RECORD)
	@printf '\nThe forecast against the truth after the window:\n' && sed '/^$$/,$$d' $(TWIN)/skill.txt
endif
	@printf '\nOpen report.html for the pictures.\n'
	@awk '/^F over all kinds/ { printf "Result: the forecast from %s has %.0f %% of the error of that from %s.\n", \
	    "$(ANALYSIS)", 100 * $$5, "$(FIRST_GUESS)" }' $(TWIN)/skill.txt

skill: $(TWIN)/skill.txt
	@cat $<

$(TWIN)/truth.nc: $(FIRST_GUESS) $(BEC) $(WORK)/settings/seed.$(SEED)
	$(A4DVAR) twin truth $< --bec $(BEC) --seed $(SEED) -o $@

$(TWIN)/truth-window.nc: $(TWIN)/truth.nc
	$(call run,$<)

$(OBS): $(TWIN)/truth-window.nc $(BEC) $(CONFIG)
	$(A4DVAR) twin observe $< --bec $(BEC) --seed $(SEED) -o $@

$(TWIN)/analysis-window.nc: $(ANALYSIS)
	$(call run,$<)

$(TWIN)/truth-forecast.nc $(TWIN)/analysis-forecast.nc: $(TWIN)/%-forecast.nc: $(TWIN)/%-window.nc
	$(call run,$<)

$(TWIN)/free-forecast.nc: $(WORK)/traj0.nc
	$(call run,$<)

# Another seed, so that the forecast is judged in other places than were assimilated.
$(TWIN)/later-obs.nc: $(TWIN)/truth-forecast.nc $(BEC) $(CONFIG)
	$(A4DVAR) twin observe $< --bec $(BEC) --seed $$(($(SEED) + 1000)) $(JUDGES) -o $@

score = $(A4DVAR) forecast-skill $(1) --bec $(BEC) --obs $(TWIN)/later-obs.nc --reference $(TWIN)/free-forecast.nc

$(TWIN)/skill.txt: $(TWIN)/analysis-forecast.nc $(TWIN)/free-forecast.nc $(TWIN)/later-obs.nc
	$(call score,$<) -o $(TWIN)/skill.nc > $@ 2>&1 || { cat $@ >&2; false; }

$(TWIN)/skill.nc: $(TWIN)/skill.txt ;

report.html: $(TWIN)/skill.nc

clean::
	rm -rf $(TWIN) $(OBS)
