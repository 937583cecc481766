"""Long recordings whose transcripts have no times: finding the words roughly, and cutting at pauses."""
