"""Training on whole utterances: lattices of tied states, and the criteria over them."""
