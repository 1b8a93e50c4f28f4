# `make run` and `make test` do all the set-up. PYTHON=/path/to/python overrides the search.
BIN := .venv/bin

.PHONY: run test test-long bench notebooks gallery clean

run: .venv/installed
	$(BIN)/vhi run barboteu-layer

test: .venv/installed-test
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/pytest -n auto --maxprocesses 4

test-long: .venv/installed-test
	$(BIN)/pytest -m long -n auto --maxprocesses 4

bench: .venv/installed
	$(BIN)/python -m benchmarks

notebooks: .venv/installed-notebooks
	$(BIN)/jupyter lab --notebook-dir=. notebooks/1-first-contact.ipynb

gallery: .venv/installed
	$(BIN)/python docs/make_gallery.py

clean:
	rm -rf .venv build dist *.egg-info

# The marker is written last, so a set-up that was cut short is made again.
.venv/created:
	@python=$$(sh .ci/find-python "$(PYTHON)") && echo "Creating .venv with $$python" && "$$python" -m venv .venv
	@touch $@

.venv/installed: pyproject.toml .venv/created
	$(BIN)/python -m pip install --quiet --editable .
	@$(BIN)/python -m compileall -q vhi models
	@touch $@

.venv/installed-%: pyproject.toml .venv/created
	$(BIN)/python -m pip install --quiet --editable '.[$*]'
	@$(BIN)/python -m compileall -q vhi models
	@touch $@
