"""``lmm`` and its result."""
