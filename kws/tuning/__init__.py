"""Fitting the weights of fusion and the models of search to aligned or held-out speech."""
