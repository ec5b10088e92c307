# One assimilation window around any model. See a4dvar-guide(7).
#
# Set MODEL and the paths below, then include this file. Paths must have no spaces.
# `make -j` runs members side by side, and an interrupted make carries on.

ifndef MODEL
$(error Set MODEL to the command that runs your model, such as: ./model.sh {input} {output})
endif

FIRST_GUESS  ?= guess.nc
# Files to make BEC from, and to make OBS from. Leave either empty if you make that file yourself.
HISTORY      ?=
OBSERVATIONS ?=
BEC          ?= bec.nc
OBS          ?= obs.nc
ANALYSIS     ?= analysis.nc
# The increment alone, for a gradual update. It is written only if named.
INCREMENT    ?=
WORK         ?= work
# With `make`, these rules call each stage. With `run`, one `a4dvar run` does, and chooses the sizes itself.
DRIVER       ?= make
STRATEGY     ?= learned
# The members of each iteration. Every iteration also runs its new iterate. Only learned allows 0.
SIZES        ?= $(if $(filter learned,$(STRATEGY)),0 8 0 0 0 0 0,16 16 16 16)
# Set this to fit what make-bec was not told to the innovations, as `a4dvar run` does unasked.
CALIBRATE    ?=
# Set this to go on without members that fail.
SKIP_FAILED  ?=
# Set this to hide the commands and the notes of model runs.
QUIET        ?=
# Every other option of every stage goes here, one table a command.
CONFIG       ?= $(or $(A4DVAR_CONFIG),$(wildcard a4dvar.toml))
A4DVAR       ?= a4dvar
# Targets that must exist before anything runs.
SETUP        ?=

export A4DVAR_CONFIG := $(CONFIG)

$(if $(QUIET),.SILENT:)
.DELETE_ON_ERROR:
.SUFFIXES:
.PHONY: analysis status clean
analysis: $(ANALYSIS)

# ---- Running the model

count = $(if $(filter-out 0,$(1)),$(shell seq $(1)))
template = $(if $(findstring {input},$(MODEL))$(findstring {output},$(MODEL)),$(MODEL),$(MODEL) {input} {output})
partial = $(@D)/partial-$(@F)
command = $(subst {input},$(1),$(subst {output},$(partial),$(template)))

# $(call run,STATE[,ON_CRASH]) runs the model from STATE. The output takes the target's name only
# when it is whole. A model that was told to stop, or could not be started, has not crashed.
define run
@mkdir -p $(@D) && rm -rf $@ $(partial) $(if $(QUIET),,&& echo "Running the model from $(1) to $@")
@( $(call command,$(1)) ); status=$$?; case $$status in \
    0) mv $(partial) $@ && touch $@ ;; \
    126|127|129|130|137|143) exit $$status ;; \
    *) $(or $(2),exit $$status) ;; \
esac
endef

# An empty file stands for a run that crashed. Delete it to try that run again.
note_crash = echo "The model crashed on $@ with status $$status; going on without it." >&2; touch $@
run_or_crash = $(if $(shell test -f $(1) && test ! -s $(1) && echo empty),--crashed,$(2) $(1))

# ---- Before the first iteration

ifneq ($(HISTORY),)
$(BEC): $(HISTORY) $(CONFIG) | $(SETUP)
	$(A4DVAR) make-bec $(HISTORY) -o $@
endif

ifneq ($(OBSERVATIONS),)
$(OBS): $(OBSERVATIONS) $(BEC) $(WORK)/traj0.nc $(CONFIG)
	$(A4DVAR) prep-obs $(OBSERVATIONS) --bec $(BEC) --trajectory $(WORK)/traj0.nc -o $@
endif

modes = $(if $(filter-out learned,$(STRATEGY)),$(WORK)/modes.nc)

window_bec = $(if $(CALIBRATE),$(WORK)/calibrated-bec.nc,$(BEC))

$(WORK)/calibrated-bec.nc: $(BEC) $(OBS) $(WORK)/traj0.nc
	$(A4DVAR) make-bec $< --obs $(OBS) --trajectory $(WORK)/traj0.nc -o $@

$(WORK)/modes.nc: $(window_bec) | $(SETUP)
	$(A4DVAR) eigen-bec $< -o $@

$(WORK)/traj0.nc: $(FIRST_GUESS) | $(SETUP)
	$(call run,$<)

# A setting is kept in a file's name, so that changing it redoes just the steps that used it.
$(WORK)/settings/%:
	@mkdir -p $(@D) && rm -f $(basename $@).* && touch $@

# ---- Iteration $(1), which follows $(2) and has $(3) members

define iteration
runs$(1) := $(foreach k,$(call count,$(3)),$(WORK)/members$(1)/run$(k).nc)
previous$(1) := $(if $(filter-out 0,$(2)),$(WORK)/solution$(2).nc)

$(WORK)/subspace$(1).nc: $(WORK)/traj$(2).nc $$(previous$(1)) $(window_bec) $(OBS) $(modes) $(CONFIG) \
        $(WORK)/settings/iteration$(1).$(STRATEGY)-$(3)
	$$(A4DVAR) gen-subspace $$(call run_or_crash,$$<) --bec $(window_bec) --obs $(OBS) \
	    --first-guess $(FIRST_GUESS) --strategy $(STRATEGY) --size $(3) \
	    $(addprefix --modes ,$(modes)) $$(addprefix --previous ,$$(previous$(1))) -o $$@

# Members and their runs are deleted once collected. Make does not miss secondary files.
.SECONDARY: $(WORK)/members$(1)/written $$(runs$(1))

$(WORK)/members$(1)/written: $(WORK)/subspace$(1).nc
	@rm -rf $$(@D)
	$$(A4DVAR) perturb $$< --first-guess $(FIRST_GUESS) -o '$$(@D)/member{member}.nc'
	@touch $$@

$(WORK)/members$(1)/run%.nc: $(WORK)/members$(1)/written
	$$(call run,$$(@D)/member$$*.nc,$$(if $$(SKIP_FAILED),$$(note_crash)))

$(WORK)/response$(1).nc: $(WORK)/subspace$(1).nc $$(runs$(1))
	$$(A4DVAR) collect $$< '$(WORK)/members$(1)/run{member}.nc' $(if $(SKIP_FAILED),--skip-failed) -o $$@
	@rm -rf $(WORK)/members$(1)

$(WORK)/solution$(1).nc: $(WORK)/response$(1).nc
	$$(A4DVAR) solve $$< -o $$@

$(WORK)/state$(1).nc: $(WORK)/solution$(1).nc
	$$(A4DVAR) update $$< --first-guess $(FIRST_GUESS) -o $$@

$(WORK)/traj$(1).nc: $(WORK)/state$(1).nc
	$$(call run,$$<,$$(note_crash))
endef

last := $(words $(SIZES))
iterations := $(call count,$(last))
ifneq ($(shell echo '$(strip $(SIZES))' | grep -Ex '(0|[1-9][0-9]*)( (0|[1-9][0-9]*))*'),$(or $(strip $(SIZES)),none))
$(error SIZES must list the members of each iteration, such as: 0 8 0 0)
endif
$(foreach i,$(iterations),$(eval $(call iteration,$(i),$(word $(i),0 $(iterations)),$(word $(i),$(SIZES)))))

# ---- The best iterate that a real run has confirmed

ifeq ($(DRIVER),run)
RECORD = $(WORK)/run/final.nc
$(if $(INCREMENT),$(error INCREMENT needs DRIVER=make))

# `run` carries on in its folder, and would refuse one that was made from other inputs.
$(WORK)/run/begun: $(FIRST_GUESS) $(window_bec) $(OBS) $(modes) $(CONFIG) $(WORK)/settings/strategy.$(STRATEGY)
	@rm -rf $(@D) && mkdir $(@D) && touch $@

$(ANALYSIS): $(WORK)/run/begun $(WORK)/settings/iterations.run
	$(A4DVAR) run --model '$(subst ','\'',$(template))' --first-guess $(FIRST_GUESS) --obs $(OBS) \
	    --bec $(window_bec) --no-calibrate --strategy $(STRATEGY) $(addprefix --modes ,$(modes)) --workdir $(<D) -o $@
else
RECORD = $(WORK)/final.nc

$(ANALYSIS): $(WORK)/solution$(last).nc $(WORK)/traj$(last).nc $(WORK)/settings/iterations.$(last) \
        $(if $(filter-out $(wildcard $(RECORD) $(INCREMENT)),$(RECORD) $(INCREMENT)),outputs-are-missing)
	$(A4DVAR) update $< --first-guess $(FIRST_GUESS) $(call run_or_crash,$(WORK)/traj$(last).nc,--verify) \
	    --record $(RECORD) $(addprefix --increment ,$(INCREMENT)) -o $@
endif

.PHONY: outputs-are-missing
$(RECORD) $(INCREMENT): $(ANALYSIS) ;

status: $(RECORD)
	@$(A4DVAR) status $(RECORD)

report.html: $(RECORD) $(window_bec)
	$(A4DVAR) report $^ -o $@

# Only what these rules made, in case WORK holds other files too.
clean::
	rm -rf $(foreach name,members subspace response solution state traj partial-traj,$(WORK)/$(name)[0-9]*)
	rm -rf $(WORK)/settings $(WORK)/modes.nc $(WORK)/calibrated-bec.nc $(WORK)/final.nc
	rm -rf $(if $(wildcard $(WORK)/run/begun),$(WORK)/run) $(ANALYSIS) $(INCREMENT) report.html
	rm -f $(if $(HISTORY),$(BEC)) $(if $(OBSERVATIONS),$(OBS))
