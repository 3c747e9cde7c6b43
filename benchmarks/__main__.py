"""`python -m benchmarks` prints the whole table. Name parts to run only those."""

import importlib
import sys

from .harness import main

PARTS = (
    "batch",
    "limit",
    "general",
    "refits",
    "scaling",
    "latency",
    "compiler",
    "commands",
    "waits",
    "processes",
    "release",
    "transition",
    "og_core",
    "wage_risk",
    "life_risk",
    "buffer_stock",
    "options",
    "risk_economy",
)

parts = sys.argv[1:] or PARTS
if unknown := set(parts) - set(PARTS):
    sys.exit(f"There is no part {unknown.pop()!r}. Choose from: {', '.join(PARTS)}.")
main(lambda: (row for part in parts for row in importlib.import_module(f"benchmarks.{part}").run()))
