"""Markov parameters to a stable filter in modal form."""
