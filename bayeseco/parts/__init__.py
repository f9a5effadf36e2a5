"""Parts that plug into any model. Each takes an Ecosystem and returns it extended."""
