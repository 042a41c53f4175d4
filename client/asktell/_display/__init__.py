"""Studies and trials for people to read: as text, in a notebook, in a DataFrame and in plots."""
