PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed

# Kernels must start from .venv. The matrices are small, so BLAS threads only cost time.
export PATH := $(CURDIR)/$(BIN):$(PATH)
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: book test lab tidy opening-figure pdf bench reliability mutants test-wheel clean

book: $(READY)  # from nothing each time: a failed build with -W passes when it is repeated
	rm -rf _build/html _build/.doctrees _build/jupyter_execute
	$(BIN)/jupyter-book build --warningiserror --keep-going .

test: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest -n 2 --dist loadfile -m "not wheel" --nbval-lax --nbval-current-env onebit tests book

lab: $(READY)
	$(BIN)/jupyter lab book/01-quickstart.ipynb --ServerApp.root_dir=. $(if $(filter 0,$(shell id -u)),--allow-root)

tidy: $(READY)
	$(BIN)/python tools/tidy.py

opening-figure: $(READY)
	$(BIN)/python tools/opening_figure.py

pdf: $(READY)
	rm -rf _build/pdf
	LATEXMKOPTS="-interaction=nonstopmode -halt-on-error -quiet" \
	    $(BIN)/jupyter-book build --warningiserror --builder pdflatex --path-output _build/pdf .
	cp _build/pdf/_build/latex/onebit.pdf _build/onebit.pdf

bench: $(READY)
	$(BIN)/python tools/benchmark.py

reliability: $(READY)
	$(BIN)/python tools/reliability.py

mutants: $(READY)
	$(BIN)/python tools/mutants.py --jobs 2

test-wheel: $(READY)
	$(BIN)/pytest -m wheel tests/test_wheel.py

clean:
	rm -rf _build

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "onebit needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet -r requirements.txt
	touch $@
