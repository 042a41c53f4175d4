"""HTTP: reads the request, checks who asks, maps errors."""
