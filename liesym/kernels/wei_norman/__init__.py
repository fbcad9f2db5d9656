"""The coefficients g_i of the product of exponentials, as numbers."""
