"""Drawing. Nothing here computes a result, and nothing uses pyplot's global state."""
