"""The generating function and the moments of a population.

With rates of degree at most 1 in the counts, H acts on the generating function as a vector field
plus a function, and U G(z) = exp(phi(z)) G(psi(z)).
"""
