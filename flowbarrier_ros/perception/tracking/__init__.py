"""Finding what moves, and following it."""
