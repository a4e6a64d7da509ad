"""Real data sets and simulated designs."""
