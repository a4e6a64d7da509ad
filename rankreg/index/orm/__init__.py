"""The cumulative probability model, `orm`."""
