"""Word lattices and functions over them."""
