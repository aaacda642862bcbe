"""What is a sequence's own (its bursts, its wander and its shift), and taking that out before the engine sees it."""
