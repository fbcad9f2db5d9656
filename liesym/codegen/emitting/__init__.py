"""Printing a plan as the text of a Python module."""
