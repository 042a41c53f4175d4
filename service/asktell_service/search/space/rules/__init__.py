"""Rules, worked in the user's numbers, in which sums are linear. A row has a column for every parameter."""
