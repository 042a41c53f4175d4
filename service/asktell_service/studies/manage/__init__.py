"""What a study's owner does: create, update, correct and share a cache."""
