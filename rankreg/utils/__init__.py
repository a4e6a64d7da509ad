"""Internal. Errors, option checks, threads, progress bars, pickles and array types."""
