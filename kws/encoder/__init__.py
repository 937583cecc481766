"""Pretrained speech encoders, alone or as a system's front end."""
