"""The laws that have exact forms: binomial, Poisson, Kendall's and compound Poisson."""
