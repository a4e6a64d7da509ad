"""Internal. Arrays in, a small frozen record out; no pandas."""
