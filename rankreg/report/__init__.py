"""Internal. Summaries, comparison tables and plots."""
