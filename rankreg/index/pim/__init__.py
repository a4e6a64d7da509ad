"""The probabilistic index model, `pim`."""
