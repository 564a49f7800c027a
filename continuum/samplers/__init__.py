"""Ways to draw from the ideal law. Each has ``sample(law, size, rng) -> Draws``."""
