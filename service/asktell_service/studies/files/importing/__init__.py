"""From a file to a study's trials."""
