"""Build stages: each is a few lines of wiring, run and cached by `babel_recipes.runner`."""
