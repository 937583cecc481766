"""What an index holds for a recording, and how that is laid out and compressed."""
