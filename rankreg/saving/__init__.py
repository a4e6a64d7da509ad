"""Saved models: the file, its fields, and the model that is loaded from them."""
