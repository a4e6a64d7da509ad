"""Markdown tables, as the docs quote them."""

from itertools import chain


def show(title, header, rows):
    """Print a table as its rows come, under a heading if there is a title."""
    if title:
        print(f"\n### {title}\n")
    for row in chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(map(str, row)) + " |", flush=True)
