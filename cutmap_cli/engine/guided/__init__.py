"""The default method for expression models, which have exact gradients."""
