"""Results as data frames, figures, tables, reports and records."""
