"""`python -m lifecycle_jax` is `lifecycle-jax`."""

from .cli import main

main()
