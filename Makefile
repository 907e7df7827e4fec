# Every target sets up what it needs in .venv.
PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
EITCLI := $(BIN)/eitcli
OUT ?= results
FIGURES := $(OUT)/figures

.PHONY: quickstart compare test test-slow lint docs figures claims tanks faults estimators gallery benchmark reference test-wheel test-oldest clean
.DELETE_ON_ERROR:
.SECONDARY:

quickstart: | $(VENV)/has-base
	$(EITCLI) invert configs/quickstart.yaml -o $(OUT)/quickstart.h5 --force
	$(EITCLI) plot $(OUT)/quickstart.h5

compare: | $(VENV)/has-base
	$(EITCLI) compare configs/compare.yaml -o $(OUT)/compare.h5 --force
	$(EITCLI) plot $(OUT)/compare.h5

test: | $(VENV)/has-dev
	$(BIN)/pytest -n auto --maxprocesses 4 -m 'not slow'

test-slow: | $(VENV)/has-dev
	$(BIN)/pytest -n auto --maxprocesses 4 -m slow

lint: | $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/python -m tools.reports.reference --check

docs: | $(VENV)/has-docs
	rm -rf site
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir tools/site --doctree-dir build/doctrees --fresh-env . site
	@echo 'The manual is in site/index.html.'

test-wheel: | $(VENV)/has-dev
	PYTHON=$(abspath $(BIN)/python) bash .ci/check-install

test-oldest: | $(VENV)/has-dev
	$(PYTHON) -m venv --clear $(VENV)/oldest
	$(VENV)/oldest/bin/pip install --quiet -e '.[test]' \
	    $$(sed -n '/^dependencies/,/^test/s/.*"\([a-z0-9-]*\)>=\([0-9.]*\)".*/\1==\2/p' pyproject.toml)
	$(VENV)/oldest/bin/pytest -n auto --maxprocesses 4

$(VENV)/has-base: pyproject.toml
	test -x $(BIN)/python || $(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet -e .
	touch $@

$(VENV)/has-dev: $(VENV)/has-base
	$(BIN)/pip install --quiet -e '.[dev]'
	touch $@

$(VENV)/has-docs: $(VENV)/has-base
	$(BIN)/pip install --quiet -e '.[docs]'
	touch $@

clean:
	rm -f $(OUT)/*.h5 $(OUT)/*.checkpoint $(OUT)/*.png

# Results. <spec>.<phantom>.h5 is configs/<spec>.yaml run on that phantom.

PLOTTING := $(wildcard eitcli/plots/*.py)
COMPUTING := $(filter-out $(PLOTTING),$(shell find eitcli -name '*.py'))
# Under `make -j`, make itself fills the cores.
JOBS = $(if $(findstring jobserver,$(MAKEFLAGS))$(filter -j,$(MAKEFLAGS)),--jobs 1)
RUN = $(EITCLI) run $< -o $@ --force --quiet $(JOBS)

$(OUT)/%.h5: configs/%.yaml $(COMPUTING) | $(VENV)/has-base
	$(RUN)
$(OUT)/%.smooth.h5: configs/%.yaml $(COMPUTING) | $(VENV)/has-base
	$(RUN) --set conductivity.phantom=smooth
$(OUT)/%.chest.h5: configs/%.yaml $(COMPUTING) | $(VENV)/has-base
	$(RUN) --set conductivity.phantom=chest
# <spec>.<phantom>.converged.h5 minimises in full where the paper's solver stops early. At n = 11 the
# paper also stops the grids' α before their corners; these go on past them.
CONVERGED = --set estimator.solver=gauss-newton --set estimator.prior=paper \
    $(if $(findstring lcurve-n11,$@),--set '$(PAST_THE_CORNERS)')
PAST_THE_CORNERS = alphas={optimal-grid: [1e-1, 1e-2, 1e-3, 3.16e-4, 1e-4, 3.16e-5, 1e-5, 3.16e-6, 1e-6], \
    uniform-grid: [1e-1, 1e-2, 1e-3, 3.16e-4, 1e-4, 3.16e-5]}
$(OUT)/%.smooth.converged.h5: configs/%.yaml $(COMPUTING) | $(VENV)/has-base
	$(RUN) --set conductivity.phantom=smooth $(CONVERGED)
$(OUT)/%.chest.converged.h5: configs/%.yaml $(COMPUTING) | $(VENV)/has-base
	$(RUN) --set conductivity.phantom=chest $(CONVERGED)

# device.<estimator>.h5 is the noise study of a device, and device.<estimator>.once.h5 one inversion.
ESTIMATORS := field gaussian-log-parameters total-variation optimal-grid uniform-grid
ESTIMATOR = --set 'estimator={$(if $(findstring grid,$*),parametrization,prior): $*}'
$(OUT)/device.%.once.h5: configs/device-noise.yaml $(COMPUTING) | $(VENV)/has-base
	$(RUN) $(ESTIMATOR) --set kind=invert --set samples=null
$(OUT)/device.%.h5: configs/device-noise.yaml $(COMPUTING) | $(VENV)/has-base
	$(RUN) $(ESTIMATOR)
$(OUT)/circular-%.h5: configs/grid.yaml $(COMPUTING) | $(VENV)/has-base
	$(RUN) --set network.n=$*
$(OUT)/%-10.h5: configs/grid.yaml $(COMPUTING) | $(VENV)/has-base
	$(RUN) --set network.n=10 --set network.topology=$*

both = $(foreach spec,$1,$(spec).smooth $(spec).chest)
converged = $(addsuffix .converged,$(call both,$1))
SETUPS := full one-sided two-sided

# Arguments: the figure's number, its name, its layout, and its results in reading order.
define figure
ALL_FIGURES += $(FIGURES)/$1-$2.png
.PHONY: figure-$1
figure-$1: $(FIGURES)/$1-$2.png
$(FIGURES)/$1-$2.png: $(4:%=$(OUT)/%.h5) $(PLOTTING) | $(VENV)/has-base
	$(EITCLI) figure $3 $$(filter %.h5,$$^) -o $$@
endef

# The longest runs come first, so that `make -j` ends evenly.
$(eval $(call figure,13,l-curves,l-curves,$(call both,lcurve-n7 lcurve-n11) $(call converged,lcurve-n7 lcurve-n11)))
$(eval $(call figure,01,staggered-grid,staggered-grid,))
$(eval $(call figure,02,phantoms,phantoms,$(call both,noiseless-full)))
$(eval $(call figure,03,noiseless-smooth,reconstructions,$(SETUPS:%=noiseless-%.smooth)))
$(eval $(call figure,04,noiseless-chest,reconstructions,$(SETUPS:%=noiseless-%.chest)))
$(eval $(call figure,05,linearized-std,linearized-std,linearized-full))
$(eval $(call figure,06,condition-numbers,condition-numbers,linearized-full))
$(eval $(call figure,07,partial-std,partial-std,linearized-one-sided linearized-two-sided))
$(eval $(call figure,08,bias-factor,bias-factors,$(call both,cramer-rao)))
$(eval $(call figure,09,cramer-rao,cramer-rao,$(call both,cramer-rao)))
$(eval $(call figure,10,statistics-n11,image-statistics,$(call both,montecarlo-n11)))
$(eval $(call figure,11,statistics-n7,image-statistics,$(call both,montecarlo-n7)))
$(eval $(call figure,12,realisations,realisations,$(call both,montecarlo-n7)))
$(eval $(call figure,14,circular-networks,graphs,circular-11 circular-13))
$(eval $(call figure,15,partial-networks,graphs,pyramidal-10 two-sided-10))
figures: $(ALL_FIGURES)

# Beyond the paper.
$(eval $(call figure,16,statistics-partial,image-statistics,montecarlo-one-sided montecarlo-two-sided))
$(eval $(call figure,17,bias-factor-regularised,bias-factors,$(call both,cramer-rao-regularised)))
$(eval $(call figure,18,field-prior,l-curves,$(call both,lcurve-field-n7 lcurve-field-n11) $(call converged,lcurve-n7 lcurve-n11)))
$(eval $(call figure,19,device-std,std-check,$(foreach e,$(ESTIMATORS),device.$e.once device.$e)))
$(eval $(call figure,20,statistics-chest,image-statistics,$(call both,montecarlo-chest)))

# Each of these measures the product and rewrites the tables of one page of docs/.

claims: $(ALL_FIGURES) $(patsubst %,$(OUT)/%.h5,$(call converged,montecarlo-n7 montecarlo-n11)) | $(VENV)/has-dev
	$(BIN)/python -m tools.reports.claims $(OUT)

tanks: | $(VENV)/has-dev
	$(BIN)/python -m tools.reports.tanks

faults: | $(VENV)/has-dev
	$(BIN)/python -m tools.reports.faults

EVIDENCE := $(OUT)/evidence
estimators: $(patsubst %,$(EVIDENCE)/%.h5,smooth agar rods objects objects.noisy objects.few) | $(VENV)/has-dev
	$(EITCLI) run configs/evidence/hard-targets.yaml -o $(EVIDENCE)/hard-targets --force --quiet
	$(EITCLI) plot $(EVIDENCE)/hard-targets/drop_electrodes-1-2-3-4-5-6.h5 -o docs/images/hard-targets.png
	$(BIN)/python -m tools.reports.estimators $(EVIDENCE)
FIELD_AND_LEVEL_SETS = --set estimators.unsharpened=null --set estimators.total-variation=null
$(EVIDENCE)/objects.noisy.h5: configs/evidence/objects.yaml $(COMPUTING) | $(VENV)/has-base
	$(RUN) $(FIELD_AND_LEVEL_SETS) --set noise.level=1%
$(EVIDENCE)/objects.few.h5: configs/evidence/objects.yaml $(COMPUTING) | $(VENV)/has-base
	$(RUN) $(FIELD_AND_LEVEL_SETS) --set electrodes.count=8

gallery: $(patsubst %,docs/images/%.png,quickstart level-set outline tall-tank phase tolerances compare data-set) | $(VENV)/has-dev
	$(BIN)/python -m tools.reports.tutorial
	$(BIN)/python -m tools.reports.comparison $(OUT)/compare.h5
docs/images/tolerances.png: configs/tolerances.yaml $(COMPUTING) $(PLOTTING) | $(VENV)/has-base
	$(EITCLI) run $< -o $(OUT)/tolerances --force --quiet
	$(EITCLI) plot $(OUT)/tolerances -o $(OUT)/tolerances
	cp $(OUT)/tolerances/montecarlo-comparison.png $@
docs/images/%.png: $(OUT)/%.h5 $(PLOTTING)
	$(EITCLI) plot $< -o $@

benchmark: | $(VENV)/has-dev
	$(BIN)/python -m tools.benchmarks

reference: | $(VENV)/has-dev
	$(BIN)/python -m tools.reports.reference
