"""From a study file to a checked study, with numbers in place of its tables."""
