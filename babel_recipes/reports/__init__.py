"""Reports for people to read, each one HTML file that needs no other and no network."""
