"""Integration in time, on Chebyshev panels that end at the rates' breakpoints."""
