"""A pretrained speech encoder as a front end. Only the modules that need them import torch and transformers."""
