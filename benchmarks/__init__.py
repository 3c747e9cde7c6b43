"""Speed beside fairly tuned peers. Run `python -m benchmarks` from the checkout."""
