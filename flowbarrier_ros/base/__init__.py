"""The real base: its state estimate, its model, how far that is trusted, and its commands."""
