"""From α to levels, and from p-values to decisions. Nothing here knows of patients."""
