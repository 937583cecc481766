"""Words to the units that acoustic models know."""
