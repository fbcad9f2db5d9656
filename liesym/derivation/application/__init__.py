"""The product of exponentials of a differential equation, applied to an initial function."""
