"""Routes and manoeuvres, and the worker that keeps them off the control thread."""
