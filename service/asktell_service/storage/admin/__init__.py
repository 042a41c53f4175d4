"""Work on a whole database: migrate, back up and move."""
