"""The default method, which chooses among the model-based ones."""
