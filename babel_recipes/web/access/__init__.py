"""Who may listen: users, their passwords, sessions and tokens, and restricted recordings."""
