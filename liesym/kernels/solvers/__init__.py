"""The methods that users call, one class for each kind of model."""
