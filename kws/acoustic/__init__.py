"""What an acoustic model is given, and what it gives."""
