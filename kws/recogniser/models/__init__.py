"""The kinds of model that a recogniser can hold. `registry` lists them."""
