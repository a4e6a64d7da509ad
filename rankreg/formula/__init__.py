"""Internal. Tables and formulas in, clean arrays out; the only place that knows patsy."""
