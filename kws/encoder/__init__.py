"""A pretrained speech encoder as a front end."""
