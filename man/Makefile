# `make` writes the manual for a browser, from the man pages, into html/. It needs mandoc.

PYTHON ?= python3

.PHONY: html clean
html:
	@$(PYTHON) build_html.py html

clean:
	rm -rf html
