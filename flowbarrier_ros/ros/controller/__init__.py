"""The `flowbarrier` node."""
