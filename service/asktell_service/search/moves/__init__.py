"""`max_move`: which points a machine may go to next, and a driver that keeps any algorithm to them."""
