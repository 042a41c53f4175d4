"""Which thread does a request's work, and when."""
