"""The law of any population with linear rates, from its backward equations."""
