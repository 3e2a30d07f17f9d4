PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALLED := $(VENV)/.installed
DATUMARO := .venv-datumaro

TRACKFLEET_DATA ?= ../shared/data
TRAINING_SETS := $(addprefix $(TRACKFLEET_DATA)/train/,mot17 mot15 dancetrack sportsmot kitti)
LEARNED ?= crf-rnn mht-blstm ran rnn-lstm

.PHONY: demo test lint install weights

demo: $(INSTALLED)
	$(BIN)/trackfleet demo

test: install
	$(BIN)/python -m pytest $(PYTEST_ARGS)

lint: $(INSTALLED)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

install: $(INSTALLED) $(DATUMARO)/.installed

weights: $(INSTALLED)
	for method in $(LEARNED); do \
		OMP_NUM_THREADS=1 $(BIN)/trackfleet train $(TRAINING_SETS) --method $$method --out tracking/weights \
			$$(case $$method in crf-rnn) echo --effort 2;; ran|rnn-lstm) echo --appearance none;; esac) || exit; \
	done

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: set PYTHON")'
	$(PYTHON) -m venv $(VENV)

# The peers come without their dependencies, since their OpenCV would overwrite our headless one.
$(INSTALLED): pyproject.toml requirements-peers.txt | $(BIN)/python
	$(BIN)/python -m pip install -e '.[dev]'
	$(BIN)/python -m pip install --no-deps -r requirements-peers.txt
	touch $@

$(DATUMARO)/.installed: requirements-datumaro.txt | $(INSTALLED)
	$(BIN)/python -m venv --clear --without-pip $(DATUMARO)
	$(BIN)/python -m pip --python $(DATUMARO)/bin/python install --no-deps --no-compile -r $<
	touch $@
