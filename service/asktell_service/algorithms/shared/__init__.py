"""What two families of methods use."""
