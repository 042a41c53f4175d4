"""The algorithms, one folder for each family. `registry` lists them."""
