"""What the results say, whatever algorithm chose the points: predictions and advice."""
