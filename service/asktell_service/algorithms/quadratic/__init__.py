"""A derivative-free trust region on quadratic models."""
