"""The models that estimate only the direction of the coefficients, such as `mrc` and `tgqr`."""
