PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
DATUMARO := .venv-datumaro
ULTRALYTICS := .venv-ultralytics
DEMO := .venv-demo
UV ?= $(shell command -v uv)

TRACKFLEET_DATA ?= ../shared/data
TRAINING_SETS := $(addprefix $(TRACKFLEET_DATA)/train/,mot17 mot15 dancetrack sportsmot kitti bdd100k uavdt animaltrack bee24)

.PHONY: demo test test-quick docs lint install weights

demo: $(DEMO)/.installed
	$(DEMO)/bin/trackfleet demo

test: install
	$(BIN)/python -m pytest -n auto $(PYTEST_ARGS)

test-quick: $(INSTALLED)
	$(BIN)/python -m pytest -n auto -m "not slow" $(PYTEST_ARGS)

docs: $(INSTALLED)
	$(BIN)/mkdocs build --strict --site-dir build/site

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: $(INSTALLED) $(DATUMARO)/.installed $(ULTRALYTICS)/.installed

TRAIN := OMP_NUM_THREADS=1 $(BIN)/trackfleet train
weights: $(INSTALLED)
	$(TRAIN) $(TRAINING_SETS) --out tracking/weights --terms non-commercial \
		--from 0.1 --set upgrade=true --hold-out 0 --effort 1.5 --rate 0.35
	for method in mht-blstm ran rnn-lstm; do \
		$(TRAIN) $(TRAINING_SETS) --out tracking/weights --terms non-commercial --method $$method --hold-out 0 || exit; \
	done
	$(TRAIN) --out tracking/weights/permissive --effort 1.5
	$(TRAIN) --out tracking/weights/permissive --method mht-blstm --effort 0.8

$(BIN)/python $(DEMO)/bin/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: set PYTHON")'
	$(PYTHON) -m venv $(@:/bin/python=)

# The demo takes torch's CPU build where it can, since the CUDA build is gigabytes larger. The torchvision of the
# development tools does not import beside that build, so the demo has an environment of its own.
$(DEMO)/.installed: pyproject.toml | $(DEMO)/bin/python
ifneq ($(UV),)
	"$(UV)" pip install --python $| --torch-backend cpu -e . || "$(UV)" pip install --python $| -e .
else
	cpu_build=$$($| -m pip index versions torch 2>/dev/null | grep -o '[0-9][0-9.]*+cpu' | head -n 1); \
	$| -m pip install --no-compile -e . $${cpu_build:+"torch==$$cpu_build"} || $| -m pip install --no-compile -e .
endif
	touch $@

# The peers come without their dependencies, since their OpenCV would overwrite our headless one.
$(INSTALLED): pyproject.toml requirements-peers.txt | $(BIN)/python
	$(BIN)/python -m pip install -e '.[dev]'
	$(BIN)/python -m pip install --no-deps -r requirements-peers.txt
	touch $@

$(DATUMARO)/.installed: requirements-datumaro.txt | $(INSTALLED)
	$(BIN)/python -m venv --clear --without-pip $(DATUMARO)
	$(BIN)/python -m pip --python $(DATUMARO)/bin/python install --no-deps --no-compile -r $<
	touch $@

# Ultralytics is AGPL, and stays out of .venv. Its environment borrows torch and the rest from there.
PACKAGES_OF = $$($(1)/bin/python -c 'import sysconfig; print(sysconfig.get_path("purelib"))')
$(ULTRALYTICS)/.installed: requirements-ultralytics.txt | $(INSTALLED)
	$(BIN)/python -m venv --clear --without-pip $(ULTRALYTICS)
	$(BIN)/python -m pip --python $(ULTRALYTICS)/bin/python install --no-deps --no-compile -r $<
	echo "$(call PACKAGES_OF,$(VENV))" > "$(call PACKAGES_OF,$(ULTRALYTICS))/borrowed.pth"
	touch $@
