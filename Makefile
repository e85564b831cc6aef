RUN := scripts/env
BASE := debian:12-slim

.PHONY: demo test lint verify bench gallery apptainer

demo:
	$(RUN) capillary-fem run demos/drop_in_disk.toml --out out/drop_in_disk --overwrite

test:
	$(RUN) python -m pytest -n 2 --dist loadfile -q

lint:
	$(RUN) ruff check .
	$(RUN) ruff format --check .
	$(RUN) mypy
	$(RUN) lint-imports --no-cache

verify:
	$(RUN) python -m pytest -n 2 -q -m "verify and not alone"
	$(RUN) python -m pytest -q -m alone

gallery:
	$(RUN) python docs/draw_gallery.py

bench:
	$(RUN) python benchmarks/run_all.py

apptainer:
	buildah build --layers --build-arg BASE=$(BASE) --tag capillary-fem .
	$(RUN) python -m pytest -v tests/apptainer_recipes.py
