"""Methods that only compare values: pattern, simplex and mesh searches."""
