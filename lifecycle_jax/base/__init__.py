"""Errors, domains and input checks, results and their printing. No economics."""
