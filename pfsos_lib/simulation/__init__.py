"""The closed test of many drawn trials."""
