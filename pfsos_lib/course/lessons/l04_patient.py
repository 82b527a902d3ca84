"""Where copies of the course from 0.2 import this name."""

from .older_copies.patient import outlook

__all__ = ["outlook"]
