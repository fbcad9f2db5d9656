"""A model of counts as a population: who does what, and at which rate."""
