"""The progress bar of long jobs."""

import sys
from typing import Any

#: A job that ends sooner needs no bar.
_QUIET_SECONDS = 2.0


def progress_bar(
    progress: bool | None, total: float | None, description: str, **options: Any
) -> Any:
    """A tqdm bar: always for True, never for False, and for None once the job proves long."""
    if "ipywidgets" in sys.modules:  # without it, tqdm.auto warns in a notebook
        from tqdm.auto import tqdm
    else:
        from tqdm import tqdm
    return tqdm(
        total=total,
        desc=description,
        # A program with no console has no stderr.
        disable=sys.stderr is None or (progress is not None and not progress),
        delay=_QUIET_SECONDS if progress is None else 0,
        leave=bool(progress),
        **options,
    )
