"""VARX least squares for the Markov parameters of the one-step predictor."""
