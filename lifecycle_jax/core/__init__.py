"""The household alone: its parameters, and its exact solution."""
