"""Times as users write them, and the clock that turns them into numbers."""
