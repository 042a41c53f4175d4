"""Methods that follow a told or estimated gradient."""
