"""Internal. Sandwich covariances, resampling, and the change to the reported scale."""
