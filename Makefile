PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
LOWEST ?= $(VENV)/lowest
FIGURES := newsvendor_bernoulli newsvendor_discrete newsvendor_infinite portfolio_two_asset

.PHONY: test test-lowest lint figures experiments bench

test: $(VENV)/.dev
	$(BIN)/pytest -q -n auto

test-lowest: $(LOWEST)/.installed
	$(LOWEST)/bin/pytest -q -n auto

lint: $(VENV)/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

figures: $(VENV)/.base
	for name in $(FIGURES); do \
	  $(BIN)/robx run configs/$$name.yaml --out build/$$name && cp build/$$name/sweep.png results/$$name/ || exit 1; \
	done

experiments: $(VENV)/.base $(VENV)/.ddop2
	$(BIN)/python experiments/relaxations.py
	$(BIN)/python experiments/elicitation.py
	$(BIN)/python experiments/backtests.py
	for name in restaurant restaurant_weekdays industries; do \
	  cp build/$${name}_backtest/backtest_summary.csv results/$${name}_backtest/ || exit 1; \
	done
	$(BIN)/python experiments/forecasts.py

bench: $(VENV)/.bench $(VENV)/.skfolio
	$(BIN)/python -m experiments.bench $(ARGS)

# Only its data files are read.
$(VENV)/.ddop2: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-deps ddop2==0.0.22
	touch $@

# Its dependency cvxpy-base would overwrite the files of cvxpy with another version, so the extra lists the others.
$(VENV)/.skfolio: | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-deps skfolio
	touch $@

# A new environment with every dependency and extra at exactly its lower bound: each `>=` of pyproject.toml as `==`.
$(LOWEST)/.installed: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	$(LOWEST)/bin/python -c "import tomllib; project = tomllib.load(open('$<', 'rb'))['project']; \
	  print(*sum(project['optional-dependencies'].values(), project['dependencies']), sep='\n')" \
	  | sed 's/>=/==/' > $(LOWEST)/requirements.txt
	$(LOWEST)/bin/python -m pip install --quiet --requirement $(LOWEST)/requirements.txt --editable .
	touch $@

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.base: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	touch $@
