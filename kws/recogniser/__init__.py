"""From audio to lattices and posteriors, with trained models."""
