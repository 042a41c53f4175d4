"""Other optimizers, driven as ours is."""
