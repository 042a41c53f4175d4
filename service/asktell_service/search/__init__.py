"""The space, the history and the driver that every algorithm runs under. No I/O, no clock."""
