"""The `flowbarrier_simulator` node."""
