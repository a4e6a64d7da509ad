"""Internal. Cumulative probability models: links, cells, and one banded Newton solver."""
