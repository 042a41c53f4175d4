"""The algorithms, one module each. `registry` lists them; `numerics` holds what they share."""
