"""Training speech made to sound like the audio that is to be searched."""
