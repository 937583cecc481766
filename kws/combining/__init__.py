"""The finished output of several systems as one: their transcripts by vote, and their hit lists."""
