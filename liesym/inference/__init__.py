"""Likelihoods of data under a population model, and their maxima."""
