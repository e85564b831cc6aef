RUN := scripts/env

.PHONY: demo test lint verify bench gallery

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
	$(RUN) python -m pytest -n 2 -q -m verify

gallery:
	$(RUN) python docs/draw_gallery.py

bench:
	$(RUN) python benchmarks/run_all.py
