"""Study files, tables, reports and plots: all reading and writing."""
