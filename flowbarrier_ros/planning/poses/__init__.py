"""Planning with the footprint and the heading."""
