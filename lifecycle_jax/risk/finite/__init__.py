"""The life-cycle household under risk."""
