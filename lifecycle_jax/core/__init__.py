"""The household problem: parameters, checks, the closed form, the borrowing limit, batches."""
