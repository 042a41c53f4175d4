"""Methods that cover the whole space without a model."""
