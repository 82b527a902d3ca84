"""What only copies of the course from 0.1 and 0.2 call. It stays so that they keep running."""
