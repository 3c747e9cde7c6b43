"""The household that lives for ever."""
