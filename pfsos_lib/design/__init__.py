"""What a protocol fixes, and the file that holds it."""
