"""What all the index models share: the result, its scales, its plots and cross-validation."""
