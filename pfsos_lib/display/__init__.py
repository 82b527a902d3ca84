"""Results as text, figures and reports, made from their public attributes."""
