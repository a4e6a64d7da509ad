"""The real data sets; README.md beside this file credits their sources."""
