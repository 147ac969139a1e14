"""The cost-to-go, and the lines of paths. These know no heading."""
