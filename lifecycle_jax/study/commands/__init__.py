"""What can be done with a loaded study."""
