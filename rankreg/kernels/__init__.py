"""Internal. Compiled loops over arrays."""
