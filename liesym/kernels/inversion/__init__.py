"""From a generating function to its coefficients, which are the probabilities."""
