"""Studies that say what may be asked: candidates, rules, descriptors and context."""
