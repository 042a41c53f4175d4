"""From a file to a request that creates a study."""
