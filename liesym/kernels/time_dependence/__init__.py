"""What a model plugs in to describe its rates: callables, breakpoints and periods."""
