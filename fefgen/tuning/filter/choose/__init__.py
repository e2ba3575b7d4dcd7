"""Choice of the rate, the model and the order."""
